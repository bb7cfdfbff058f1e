//! What guarding a data API costs: `authorize` beside a check, the proxy beside a plain one, and long lists.

use std::future::ready;
use std::path::Path;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use bytes::Bytes;
use eduv_consent::local::listen;
use eduv_consent_check::data_api::operations::OPERATIONS;
use eduv_consent_shared::domain::{Api, Scope, Scopes};
use eduv_consent_shared::net::{Network, Reach};
use eduv_consent_shared::settings::Settings;
use eduv_consent_tests::{Caller, Mock, json_response};
use http::{Request, Response};
use hyper::body::Incoming;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::compare::{Work, binary};
use crate::lambda::{self, Lambda};
use crate::stand_ins::{PARTNER, StandIns};
use crate::{Args, median};

const STUDENTS: &str = "/v1/students/school?orgMasterId=104A158";
const GROUPS: &str = "/v1/groups/school?orgMasterId=104A158";
const CLASS: usize = 30;
const REQUESTS_PER_ROUND: usize = 200;
const ROUNDS: usize = 15;
/// By then each consent has had its exchange noted, which is written once in 15 minutes.
const WARM_UP_ROUNDS: usize = 10;
const LONG_LIST: usize = 50_000;
pub const PLAIN_PROXY: &str = "plain-proxy";

pub async fn run(args: &Args, stand_ins: &StandIns) {
    let (warm_up, rounds, students) =
        if args.trial { (0, 1, 1000) } else { (WARM_UP_ROUNDS, ROUNDS, LONG_LIST) };
    let mut sides = Vec::new();
    for work in [Work::Check, Work::Authorize] {
        sides.push((work, Lambda::start(&binary(args, work.function()), stand_ins).await, Vec::new()));
    }
    for round in 0..warm_up + rounds {
        for (work, lambda, times) in &mut sides {
            let time = work.round(lambda, stand_ins, crate::scale::SMALL).await;
            times.extend((round >= warm_up).then_some(time));
        }
    }
    let cpu: Vec<_> = sides.into_iter().map(|(.., times)| median(times)).collect();
    println!("\n| Check, CPU in µs | Authorize | Ratio |\n|--:|--:|--:|");
    println!("| {:.0} | {:.0} | {:.2} |", cpu[0], cpu[1], cpu[1] / cpu[0]);

    let around = Around::start().await;
    beside_a_plain_proxy(&around, rounds).await;
    long_lists(&around, students).await;
}

/// An upstream, and a stack that says yes at once. Their time is measured apart, so it is none of the guard's.
struct Around {
    upstream: Mock,
    stack: Mock,
    list: Arc<Mutex<Bytes>>,
    scopes: Arc<Mutex<Scopes>>,
}

impl Around {
    async fn start() -> Self {
        let (list, scopes) =
            (Arc::new(Mutex::new(students(CLASS))), Arc::new(Mutex::new(Scope::StudentBasic.into())));
        let (answer, allowed) = (list.clone(), scopes.clone());
        let upstream = Mock::start(move |_| ready(Some(Response::new(answer.lock().unwrap().clone())))).await;
        let stack = Mock::start(move |request| {
            let operation = OPERATIONS.iter().find(|it| it.path == "/students/school").unwrap();
            let is_filtered = String::from_utf8_lossy(request.body()).contains("/students/");
            let scopes: Scopes = *allowed.lock().unwrap();
            let fields = operation.fields(scopes).filter(|_| is_filtered);
            let yes = json!({"allowed": true, "partner": PARTNER, "school": "104A158", "scopes": scopes, "fields": fields});
            ready(Some(json_response(200, &yes)))
        });
        Self { upstream, stack: stack.await, list, scopes }
    }

    async fn guard(&self) -> Proxy {
        let words =
            ["guard", "--listen", "0", "--upstream", &self.upstream.url, "--api-url", &self.stack.url];
        Proxy::start(&std::env::current_exe().unwrap().with_file_name("eduv-consent"), &words).await
    }
}

struct Proxy {
    process: Child,
    caller: Caller,
}

impl Proxy {
    /// Its first line must end in its URL, or go on after it with a dot and a space.
    async fn start(program: &Path, words: &[&str]) -> Self {
        let mut command = Command::new(program);
        command.args(words).env_clear().envs([
            ("AWS_ACCESS_KEY_ID", "test"),
            ("AWS_SECRET_ACCESS_KEY", "test"),
            ("AWS_REGION", "eu-central-1"),
            ("AWS_EC2_METADATA_DISABLED", "true"),
        ]);
        let mut process =
            command.stdout(Stdio::piped()).stderr(Stdio::null()).kill_on_drop(true).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next_line().await.unwrap().unwrap();
        let url = line[line.find("http://").unwrap()..].split(". ").next().unwrap();
        Self { process, caller: Caller::new(url).bearer(&"t".repeat(700)) }
    }
}

/// The baseline: the guard's HTTP server and client, and nothing in between.
pub fn plain_proxy(upstream: String) {
    let serve = async move {
        let (listener, url) = listen::bind(0).await.unwrap();
        println!("{url}");
        let shared = Arc::new((upstream, Network::new(&Settings::default()).unwrap()));
        let pass = move |request: Request<Incoming>| {
            let shared = shared.clone();
            async move {
                let mut request = request.map(|_| Bytes::new());
                *request.uri_mut() = format!("{}{}", shared.0, request.uri()).parse().unwrap();
                shared.1.open(request, Reach::Anywhere).await
            }
        };
        listen::serve(listener, hyper::service::service_fn(pass)).await;
    };
    tokio::runtime::Runtime::new().unwrap().block_on(serve);
}

async fn beside_a_plain_proxy(around: &Around, rounds: usize) {
    let plain = Proxy::start(&std::env::current_exe().unwrap(), &[PLAIN_PROXY, &around.upstream.url]).await;
    let guard = around.guard().await;
    let (upstream, stack) = (Caller::new(&around.upstream.url), Caller::new(&around.stack.url));
    let rows = [
        ("The upstream alone", &upstream, GROUPS, None),
        ("The stand-in for `authorize` alone", &stack, "/", None),
        ("A plain proxy", &plain.caller, GROUPS, Some(&plain.process)),
        ("The guard", &guard.caller, GROUPS, Some(&guard.process)),
        ("The guard, filtering", &guard.caller, STUDENTS, Some(&guard.process)),
    ];
    let mut figures = vec![(Vec::new(), Vec::new()); rows.len()];
    for _ in 0..rounds {
        for ((_, caller, path, process), (trips, cpu)) in rows.iter().zip(&mut figures) {
            let before = process.map(lambda::cpu).unwrap_or_default();
            for _ in 0..REQUESTS_PER_ROUND {
                let sent = Instant::now();
                assert_eq!(caller.get(path).await.status, 200);
                trips.push(sent.elapsed().as_secs_f64() * 1e6);
            }
            let used = process.map(lambda::cpu).unwrap_or_default().saturating_sub(before);
            cpu.push(used.as_secs_f64() * 1e6 / REQUESTS_PER_ROUND as f64);
        }
    }
    let medians: Vec<_> = figures.into_iter().map(|(trips, cpu)| (median(trips), median(cpu))).collect();
    let (upstream, stack) = (medians[0].0, medians[1].0);
    let not_its_own = [upstream, stack, upstream, upstream + stack, upstream + stack];
    println!("\n| {CLASS} students through | Round trip, µs | Its own share | CPU, µs |\n|---|--:|--:|--:|");
    for (((title, ..), (trip, cpu)), others) in rows.iter().zip(medians).zip(not_its_own) {
        println!("| {title} | {trip:.0} | {:.0} | {cpu:.0} |", trip - others);
    }
}

async fn long_lists(around: &Around, longest: usize) {
    println!(
        "\n| Students | Scopes | In, MB | Out, MB | Seconds | µs a student | Peak, MiB |\n|--:|---|--:|--:|--:|--:|--:|"
    );
    for count in [longest / 4, longest / 2, longest] {
        let list = students(count);
        *around.list.lock().unwrap() = list.clone();
        for (title, scopes) in [("basic", Scope::StudentBasic.into()), ("all", Api::Students.scopes())] {
            *around.scopes.lock().unwrap() = scopes;
            let (guard, mut times, mut out) = (around.guard().await, Vec::new(), Bytes::new());
            for _ in 0..3 {
                let sent = Instant::now();
                out = guard.caller.get(STUDENTS).await.body;
                times.push(sent.elapsed().as_secs_f64());
            }
            let got: Vec<Value> = serde_json::from_slice(&out).unwrap();
            assert!(
                got.len() == count && got.iter().all(|it| it.get("gender").is_some() == (title == "all"))
            );
            let (seconds, peak) = (median(times), lambda::peak_mib(&guard.process));
            let [came, went] = [list.len(), out.len()].map(|bytes| bytes as f64 / 1e6);
            let each = seconds * 1e6 / count as f64;
            println!("| {count} | {title} | {came:.1} | {went:.1} | {seconds:.2} | {each:.1} | {peak:.1} |");
        }
    }
}

/// With every field, and with random names and ids, which compress no better than real ones.
fn students(count: usize) -> Bytes {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut student = |number: usize| {
        let id: String = (0..128).map(|_| rng.digit(16)).collect();
        let [given, family, street] =
            [6, 9, 12].map(|length| (0..length).map(|_| rng.lowercase()).collect::<String>());
        let email = format!("{given}.{family}@school.example");
        json!({
            "userMasterIdentifier": format!("https://ketenid.nl/201703/{id}"),
            "userIds": [{"userId": number.to_string(), "userIdType": "ASI"}],
            "givenName": given, "preferredFirstName": given, "familyName": family, "familyNamePrefix": "van",
            "dateOfBirth": "2017-03-02", "gender": "female", "email": email, "language": "nl",
            "accessibility": [{"additionalTestingTime": {"time-multiplier": 1.25}}],
            "address": {"street": street, "houseNumber": number % 200, "zipCode": "1234AB", "city": "Arnhem", "country": "Nederland"},
            "emailPrivate": email, "emailsParents": [email, email], "alias": given, "status": "active",
            "dateCreated": "2026-08-01T09:00:00Z", "dateLastModified": "2026-08-01T09:00:00Z",
        })
        .to_string()
    };
    format!("[{}]", (0..count).map(&mut student).collect::<Vec<_>>().join(",")).into()
}
