//! DynamoDB, SQS and an issuer's key set, each behind TLS, with data and a token to go with them.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use aws_lc_rs::rsa::{KeyPair, KeySize, PublicKeyComponents};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_SHA256};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use dynoxide::{AttributeValue, Database};
use eduv_consent::local::{base_settings, dynamodb, layout, listen, sqs};
use eduv_consent_shared::domain::admission::Binding;
use eduv_consent_shared::domain::{
    Api, Board, Consent, DirectoryEntry, Partner, Role, School, Service, Slot,
};
use eduv_consent_shared::env::Env;
use eduv_consent_shared::settings::{self, Settings};
use eduv_consent_shared::store::layout::{Locator, Mention, Sample};
use eduv_consent_shared::store::{Item, Stamp};
use eduv_consent_tests::{Mock, bulk, json_response};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

pub const PARTNER: &str = "rekenrijk";
const ISSUER: &str = "https://issuer.example";

pub struct StandIns {
    pub settings: Settings,
    pub token: String,
    /// How long this process took to seed its random generator, if it had not before.
    pub seeding: Duration,
    database: Database,
    revoked: Cell<usize>,
    _running: (JoinSet<()>, Mock, TempDir),
}

impl StandIns {
    pub async fn start() -> Self {
        let started = Instant::now();
        aws_lc_rs::rand::fill(&mut [0]).unwrap();
        let seeding = started.elapsed();
        let (directory, mut tasks) = (TempDir::new().unwrap(), JoinSet::new());
        let database = Database::memory().unwrap();
        dynamodb::create_table(&database).unwrap();
        let (listener, dynamodb_url) = listen::bind(0).await.unwrap();
        tasks.spawn(dynoxide::server::serve_on(listener, database.clone()));
        let journal = directory.path().join("queues");
        std::fs::create_dir(&journal).unwrap();
        let sqs_url = sqs::start(&journal, &mut tasks).await.unwrap();
        let (key_set, token) = issuer();
        let keys = Mock::start(move |_| std::future::ready(Some(json_response(200, &key_set)))).await;

        let plain = base_settings(ISSUER, directory.path()).unwrap().with("AWS_ENDPOINT_URL_SQS", &sqs_url);
        let client = aws_sdk_sqs::Client::new(&Env::new(plain.clone()).unwrap().aws("SQS").unwrap());
        let queues = sqs::create_queues(&client, &journal).await.unwrap();
        let (acceptor, root) = certificate();
        let root_file: PathBuf = directory.path().join("root.pem");
        std::fs::write(&root_file, &root).unwrap();
        let settings = plain
            .with("AWS_ENDPOINT_URL_DYNAMODB", behind_tls(&dynamodb_url, &acceptor, &mut tasks).await)
            .with("AWS_ENDPOINT_URL_SQS", behind_tls(&sqs_url, &acceptor, &mut tasks).await)
            .with(settings::JWKS_URL, behind_tls(&keys.url, &acceptor, &mut tasks).await)
            .with(settings::INBOX_QUEUE_URL, &queues["InboxQueueUrl"])
            .with(settings::COURIER_QUEUE_URL, &queues["CourierQueueUrl"])
            .with(settings::BUILT_IN_ISSUER, false)
            .with(settings::EXTRA_CA_PEM, root)
            .with("NODE_EXTRA_CA_CERTS", root_file.display());
        let stand_ins = Self {
            settings,
            token,
            seeding,
            database,
            revoked: Cell::new(0),
            _running: (tasks, keys, directory),
        };
        stand_ins.store(vec![row(&partner(), None)]);
        stand_ins
    }

    /// Stores these of [`bulk::consent`], with what a check and a read by school need.
    pub fn load(&self, numbers: Range<usize>) {
        for start in numbers.clone().step_by(5000) {
            let rows = (start..numbers.end.min(start + 5000)).flat_map(|number| {
                let consent = bulk::consent(PARTNER, number);
                let terms = &consent.terms;
                let mut slot = Slot::empty(terms.partner.clone(), terms.school_key.clone(), terms.api);
                slot.record(&consent);
                let (identifier, created_at) = (terms.school_key.clone(), terms.created_at);
                let mention = Mention { identifier, consent: Locator::of(terms), created_at };
                let rows =
                    [row(&consent, Some(Stamp::at(created_at))), row(&slot, None), row(&mention, None)];
                rows.into_iter().chain(Sample::of(terms).map(|sample| row(&sample, None)))
            });
            self.store(rows.collect());
        }
        let schools: BTreeSet<String> = numbers.map(bulk::school).collect();
        self.store(schools.iter().map(|key| row(&listed(key), None)).collect());
    }

    /// As [`Self::load`], with the reference ids by which a revoke finds them.
    pub fn load_revocable(&self, count: usize) {
        self.load(0..count);
        let bindings = (0..count).flat_map(|number| {
            let Consent { terms, standing, .. } = bulk::consent(PARTNER, number);
            [Role::Provider, Role::Consumer].map(|side| {
                row(&Binding::new(side, standing.id(side).unwrap().clone(), &terms, standing.scopes), None)
            })
        });
        self.store(bindings.collect());
    }

    /// One of those that has not been given out before.
    pub fn next_revocable(&self) -> Consent {
        bulk::consent(PARTNER, self.revoked.replace(self.revoked.get() + 1))
    }

    pub fn has_revoked(&self, consent: &Consent) -> bool {
        let key = consent.key();
        let request =
            json!({"TableName": layout::TABLE_NAME, "Key": {"pk": {"S": key.pk}, "sk": {"S": key.sk}}});
        let item = self.database.get_item(serde_json::from_value(request).unwrap()).unwrap().item.unwrap();
        matches!(&item["doc"], AttributeValue::S(doc) if doc.contains("revoked"))
    }

    fn store(&self, rows: Vec<dynoxide::Item>) {
        self.database.import_items(layout::TABLE_NAME, rows, Default::default()).unwrap();
    }
}

fn row(item: &impl Item, stamp: Option<Stamp>) -> dynoxide::Item {
    let texts = [("pk", item.key().pk), ("sk", item.key().sk), ("doc", json!(item).to_string())];
    let texts = texts.into_iter().chain(stamp.map(|stamp| ("stamp", stamp.0)));
    let numbers = ["v", "rev"].map(|name| (name.to_owned(), AttributeValue::N("1".into())));
    texts.map(|(name, text)| (name.to_owned(), AttributeValue::S(text))).chain(numbers).collect()
}

fn partner() -> Partner {
    let service = |api: &Api| Service {
        api: *api,
        our_role: Role::Provider,
        scopes: api.scopes(),
        mode: api.default_mode(),
        ask_school: false,
        purpose: None,
        required_scopes: None,
    };
    let services: Vec<_> = Api::ALL[..4].iter().map(service).collect();
    serde_json::from_value(
        json!({"clientId": PARTNER, "name": "Rekenrijk", "services": services, "bundle": false}),
    )
    .unwrap()
}

/// A key set with one RS256 key, and a token that it signed.
fn issuer() -> (Value, String) {
    let key = KeyPair::generate(KeySize::Rsa2048).unwrap();
    let PublicKeyComponents::<Vec<u8>> { n, e } = key.public_key().into();
    let [n, e] = [n, e].map(|number| URL_SAFE_NO_PAD.encode(number));
    let expires = jiff::Timestamp::now().as_second() + 7200;
    let scope = "eduv.consent eduv.student.basic";
    let claims = json!({"iss": ISSUER, "aud": ISSUER, "exp": expires, "client_id": PARTNER, "scope": scope});
    let message = [json!({"alg": "RS256", "kid": "1"}), claims]
        .map(|it| URL_SAFE_NO_PAD.encode(it.to_string()))
        .join(".");
    let mut signature = vec![0; key.public_modulus_len()];
    key.sign(&RSA_PKCS1_SHA256, &aws_lc_rs::rand::SystemRandom::new(), message.as_bytes(), &mut signature)
        .unwrap();
    let key_set = json!({"keys": [{"kty": "RSA", "kid": "1", "use": "sig", "alg": "RS256", "n": n, "e": e}]});
    (key_set, format!("{message}.{}", URL_SAFE_NO_PAD.encode(signature)))
}

/// A TLS server for 127.0.0.1, and the PEM of the root that its certificate comes from.
fn certificate() -> (TlsAcceptor, String) {
    let mut root = CertificateParams::default();
    root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    root.distinguished_name.push(rcgen::DnType::CommonName, "Benchmark root");
    let root = CertifiedIssuer::self_signed(root, rcgen::KeyPair::generate().unwrap()).unwrap();
    let key = rcgen::KeyPair::generate().unwrap();
    let leaf = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().signed_by(&key, &root).unwrap();
    let config =
        rustls::ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![leaf.der().clone()], key.serialize_der().try_into().unwrap());
    (TlsAcceptor::from(Arc::new(config.unwrap())), root.pem())
}

async fn behind_tls(url: &str, acceptor: &TlsAcceptor, tasks: &mut JoinSet<()>) -> String {
    let (listener, own_url) = listen::bind(0).await.unwrap();
    let (address, acceptor) = (url.trim_start_matches("http://").to_owned(), acceptor.clone());
    tasks.spawn(async move {
        while let Ok((outer, _)) = listener.accept().await {
            let (address, acceptor) = (address.clone(), acceptor.clone());
            tokio::spawn(async move {
                let mut inner = TcpStream::connect(address).await?;
                outer.set_nodelay(true).and(inner.set_nodelay(true))?;
                tokio::io::copy_bidirectional(&mut acceptor.accept(outer).await?, &mut inner).await
            });
        }
    });
    own_url.replace("http", "https")
}

/// A school as DUO's and RIO's lists leave it.
fn listed(key: &str) -> DirectoryEntry {
    DirectoryEntry::School(School {
        name: Some("Basisschool De Regenboog".to_owned()),
        organisation_ids: [format!("V_ID:{key}00"), format!("OIE_CODE:{key}")]
            .map(|id| id.parse().unwrap())
            .into(),
        town: Some("EDE".to_owned()),
        board: Some(Board { id: "20091".parse().unwrap(), name: None }),
        ..School::unlisted(key.parse().unwrap())
    })
}
