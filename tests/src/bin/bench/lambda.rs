//! One function's process on a Runtime API of our own, which adds no polling delay to a measurement.

use std::ffi::OsString;
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use eduv_consent::local::{events, layout, listen};
use eduv_consent_tests::Reply;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use tokio::process::{Child, Command};
use tokio::sync::{Mutex, mpsc};
use tokio::task::JoinSet;

use crate::stand_ins::StandIns;

pub struct Lambda {
    process: Child,
    events: mpsc::UnboundedSender<String>,
    answers: mpsc::UnboundedReceiver<(Instant, Bytes)>,
    /// Just before the exec.
    pub started: Instant,
    _server: JoinSet<()>,
}

pub struct Answer {
    pub reply: Reply,
    pub arrived: Instant,
    /// As Lambda counts it against its 6 MB.
    pub payload_bytes: usize,
}

/// An API Gateway event with the partner's token.
pub fn event(stand_ins: &StandIns, method: &str, target: &str, gzip: bool, body: String) -> String {
    let request = Request::builder().method(method).uri(target).header("content-type", "application/json");
    let request = request.header("authorization", format!("Bearer {}", stand_ins.token));
    let request =
        request.header("accept-encoding", if gzip { "gzip" } else { "identity" }).body(body.into()).unwrap();
    events::http(&request, layout::route(method, request.uri().path()).unwrap(), "vendor.example", "request")
}

impl Lambda {
    pub async fn start(program: &[OsString], stand_ins: &StandIns) -> Self {
        let (events, waiting) = mpsc::unbounded_channel::<String>();
        let (answered, answers) = mpsc::unbounded_channel();
        let waiting = Arc::new(Mutex::new(waiting));
        let service = hyper::service::service_fn(move |request: Request<Incoming>| {
            let (waiting, answered) = (waiting.clone(), answered.clone());
            async move {
                let mut body = String::new();
                if request.method() == "GET" {
                    body = waiting.lock().await.recv().await.ok_or("the benchmark is over")?;
                } else {
                    let answer = request.into_body().collect().await.unwrap().to_bytes();
                    answered.send((Instant::now(), answer)).unwrap();
                }
                let head = Response::builder().header("lambda-runtime-aws-request-id", "request");
                let deadline = jiff::Timestamp::now().as_millisecond() + 30_000;
                Ok::<_, &str>(
                    head.header("lambda-runtime-deadline-ms", deadline)
                        .body(Full::<Bytes>::from(body))
                        .unwrap(),
                )
            }
        });
        let (listener, url) = listen::bind(0).await.unwrap();
        let mut server = JoinSet::new();
        server.spawn(listen::serve(listener, service));

        let mut command = Command::new(&program[0]);
        command.args(&program[1..]).env_clear().envs(stand_ins.settings.iter()).envs([
            ("AWS_LAMBDA_RUNTIME_API", url.trim_start_matches("http://")),
            ("AWS_LAMBDA_FUNCTION_NAME", "benchmark"),
            ("AWS_LAMBDA_FUNCTION_VERSION", "$LATEST"),
            ("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", "128"),
            ("AWS_EC2_METADATA_DISABLED", "true"),
        ]);
        let started = Instant::now();
        let process = command.stdout(Stdio::null()).kill_on_drop(true).spawn().unwrap();
        Self { process, events, answers, started, _server: server }
    }

    /// Waits until the process is gone, since taking it down would slow the next one's start.
    pub async fn stop(mut self) {
        self.process.kill().await.unwrap();
    }

    pub async fn invoke(&mut self, event: String) -> Answer {
        self.events.send(event).unwrap();
        let answer = tokio::time::timeout(Duration::from_secs(60), self.answers.recv()).await;
        let (arrived, payload) = answer.expect("the function did not answer").unwrap();
        let text = std::str::from_utf8(&payload).unwrap();
        let reply = events::http_response(text).expect(text).into();
        Answer { reply, arrived, payload_bytes: payload.len() }
    }

    pub fn cpu(&self) -> Duration {
        cpu(&self.process)
    }

    pub fn peak_mib(&self) -> f64 {
        peak_mib(&self.process)
    }
}

/// The time that its threads have spent on a CPU.
pub fn cpu(process: &Child) -> Duration {
    let threads = std::fs::read_dir(format!("/proc/{}/task", process.id().unwrap())).unwrap();
    let counters = threads.filter_map(|it| std::fs::read_to_string(it.ok()?.path().join("schedstat")).ok());
    counters.map(|line| Duration::from_nanos(line.split(' ').next().unwrap().parse().unwrap())).sum()
}

/// The most that was ever resident.
pub fn peak_mib(process: &Child) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id().unwrap())).unwrap();
    let kib = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    kib.trim_end_matches("kB").trim().parse::<f64>().unwrap() / 1024.0
}
