//! A stack with one partner, and an administrator's browser.

use eduv_consent_tests::samples::{self, SCHOOL};
use eduv_consent_tests::{Caller, Stack};
use serde_json::{Value, json};

use super::browser::{Browser, Page};

pub const PARTNER: &str = "rekenrijk";
pub const ADMINISTRATOR: &str = "ict@school.example";
pub const RETURN_URL: &str = "https://vendor.example/instellingen";
pub const STUDENTS: &str = "Leerlinggegevens";

pub const BOARD: &str = "99001";

/// The master id of a board's school, which has this place in the board's session too.
pub fn school(number: usize) -> String {
    format!("900A{number:03}")
}

pub struct Scene {
    pub stack: Stack,
    pub partner: Caller,
    pub browser: Browser,
}

impl Scene {
    pub async fn start() -> Self {
        Self::with(&[("EDUV_VENDOR_NAME", "Klasboek")]).await
    }

    pub async fn with(settings: &[(&str, &str)]) -> Self {
        let stack = Stack::with(settings).await;
        Self { partner: stack.partner(PARTNER).await, browser: Browser::new(&stack.url), stack }
    }

    pub async fn change_partner(&self, changes: Value) {
        self.stack.register(PARTNER, &samples::with(samples::partner(), changes)).await;
    }

    /// Leaves the partner with `students-api` alone, for these scopes.
    pub async fn agree_on(&self, scopes: &[&str]) {
        self.change_partner(
            json!({"services": [{"api": "students-api", "ourRole": "provider", "scopes": scopes}]}),
        )
        .await;
    }

    pub fn link_request(changes: Value) -> Value {
        let body =
            json!({"school": samples::school(SCHOOL), "actor": ADMINISTRATOR, "returnUrl": RETURN_URL});
        samples::with(body, changes)
    }

    pub async fn link(&self, changes: Value) -> String {
        let link = self.stack.admin.post("/console-sessions", &Self::link_request(changes)).await.expect(201);
        link["url"].as_str().unwrap().to_owned()
    }

    /// The overview of a new session.
    pub async fn open(&self) -> Page {
        self.open_for(SCHOOL).await
    }

    pub async fn open_for(&self, school: &str) -> Page {
        self.open_with(json!({"school": samples::school(school)})).await
    }

    pub async fn open_with(&self, changes: Value) -> Page {
        let landing = self.browser.get(&self.link(changes).await).await;
        self.browser.press(&landing, "Doorgaan").await
    }

    /// Declines the first request on `page`, with its confirmation.
    pub async fn decline(&self, page: &Page) -> Page {
        self.browser.press(&self.browser.press(page, "Weigeren").await, "Ja, weigeren").await
    }

    /// A waiting request for two scopes of `students-api`.
    pub async fn request(&self, id: &str) -> Value {
        self.partner.put("/consent/requests", &samples::request(id)).await.expect(202);
        self.stack.consent(PARTNER, &json!({"consumerReferenceId": id})).await
    }

    /// An active consent for `student.basic`.
    pub async fn grant(&self) -> Value {
        self.stack.start_consent(PARTNER, SCHOOL, "students-api", &["student.basic"]).await
    }

    pub async fn allowed(&self, scope: &str) -> bool {
        self.stack.allowed(PARTNER, SCHOOL, scope).await
    }

    pub async fn consents(&self) -> Vec<Value> {
        self.stack.list(&format!("/consents?partner={PARTNER}")).await
    }

    pub async fn state(&self, consent: &Value) -> Value {
        self.read(consent, "").await["state"].clone()
    }

    pub async fn read(&self, consent: &Value, part: &str) -> Value {
        self.stack
            .admin
            .get(&format!("/consents/{}{part}", consent["id"].as_str().unwrap()))
            .await
            .expect(200)
    }
}

/// With a board, which [`SCHOOL`] is not under.
impl Scene {
    pub async fn board(schools: usize) -> Self {
        let scene = Self::start().await;
        for number in 0..schools {
            scene.add_school(number).await;
        }
        scene
    }

    pub async fn add_school(&self, number: usize) {
        let entry = json!({
            "name": format!("School {number}"), "town": "Proefdorp", "board": {"id": BOARD, "name": "Stichting Proef"},
            "organisationIds": [{"organisationId": format!("{number:02}AA"), "organisationIdType": "OIE_CODE"}],
        });
        self.stack.admin.put(&format!("/schools/{}", school(number)), &entry).await.expect(200);
    }

    pub async fn open_board(&self) -> Page {
        self.open_with(json!({"school": null, "board": BOARD})).await
    }

    /// The page on which the board chooses what to do with the partner.
    pub async fn choice(&self, overview: &Page) -> Page {
        self.browser.get(&format!("{}/supplier?partner={PARTNER}", overview.path)).await
    }

    pub async fn grant_at(&self, number: usize) -> Value {
        self.stack.start_consent(PARTNER, &school(number), "students-api", &["student.basic"]).await
    }

    pub async fn request_at(&self, number: usize) -> Value {
        let id = format!("c-{number}");
        let request =
            samples::with(samples::request(&id), json!({"school": samples::school(&school(number))}));
        self.partner.put("/consent/requests", &request).await.expect(202);
        self.stack.consent(PARTNER, &json!({"consumerReferenceId": id})).await
    }

    /// What a check says at each of the first `schools`.
    pub async fn allowed_at(&self, schools: usize, scope: &str) -> Vec<bool> {
        let mut answers = Vec::new();
        for number in 0..schools {
            answers.push(self.stack.allowed(PARTNER, &school(number), scope).await);
        }
        answers
    }
}
