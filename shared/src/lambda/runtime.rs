//! A function as a process on the Lambda Runtime API.

use std::process::ExitCode;

use jiff::Timestamp;
use lambda_runtime::tower::ServiceExt;
use lambda_runtime::{Diagnostic, LambdaEvent, Runtime, service_fn};
use serde_json::value::RawValue;

use super::{Constructor, Failure, Function, Invocation, construct};
use crate::env::Env;
use crate::settings::Settings;
use crate::telemetry;

/// The whole of a function's `main`. A bad setting ends the process, with the setting's name in the log.
pub fn run<F: Function>() -> ExitCode {
    run_any(construct::<F>)
}

fn run_any(construct: Constructor) -> ExitCode {
    let Err(error) = start(construct) else { return ExitCode::SUCCESS };
    // The bad setting may be the log level itself.
    let _ = telemetry::init_logs(&Settings::default(), std::io::stdout);
    tracing::error!(%error, "the function cannot run");
    ExitCode::FAILURE
}

fn start(construct: Constructor) -> Result<(), Failure> {
    let settings = Settings::from_process();
    telemetry::init_logs(&settings, std::io::stdout)?;
    // lambda_runtime panics without these.
    for name in ["AWS_LAMBDA_RUNTIME_API", "AWS_LAMBDA_FUNCTION_NAME", "AWS_LAMBDA_FUNCTION_VERSION"] {
        settings.required::<String>(name)?;
    }
    settings.required::<i32>("AWS_LAMBDA_FUNCTION_MEMORY_SIZE")?;
    if const { option_env!("AWS_LC_SYS_NO_JITTER_ENTROPY").is_none() } {
        tracing::warn!("built without AWS_LC_SYS_NO_JITTER_ENTROPY=1, so every start is slow");
    }
    // Left to the first TLS call, seeding would come after Lambda's init phase, on a share of a CPU.
    aws_lc_rs::rand::fill(&mut [0]).map_err(|_| "the random generator cannot be seeded")?;
    let function = construct(&Env::new(settings)?)?;
    // Lambda hands a process one event at a time, so more threads would only cost memory and start time.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(serve(&*function))
}

async fn serve(function: &dyn Function) -> Result<(), Failure> {
    let handler = service_fn(|LambdaEvent { payload, context }: LambdaEvent<Box<RawValue>>| async move {
        let deadline = Timestamp::try_from(context.deadline()).unwrap_or(Timestamp::MAX);
        let invocation = Invocation { request_id: context.request_id, deadline };
        function.invoke(payload.get(), invocation).await.map_err(Diagnostic::from)
    });
    // The inner service posts the answer, and Lambda freezes us only when we ask for the next event.
    let afterwards = tower_layer::layer_fn(|inner| {
        ServiceExt::and_then(inner, move |()| async move {
            function.afterwards().await;
            Ok::<(), Failure>(())
        })
    });
    Runtime::new(handler).layer(afterwards).run().await
}
