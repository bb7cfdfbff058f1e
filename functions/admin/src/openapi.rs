//! The OpenAPI description of the management API, from the handlers and their types.

use eduv_consent_shared::management::{BASE_PATH, Problem, ProblemBody};
use utoipa::OpenApi;
use utoipa::openapi::security::{ApiKey, ApiKeyValue, HttpAuthScheme, HttpBuilder, SecurityScheme};
use utoipa::openapi::{Content, Ref, ResponseBuilder, Server};

use crate::{consents, deliveries, import, partners, schools, screen, webhooks};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "eduv-consent management API",
        description = "The vendor's side of eduv-consent: partners, schools, consents, and the check before sharing data.",
    ),
    security(("iam" = []), ("adminKey" = [])),
    components(schemas(ProblemBody)),
    paths(
        partners::list_partners,
        partners::get_partner,
        partners::put_partner,
        partners::delete_partner,
        partners::ending::part,
        partners::orphans::list_orphans,
        partners::ending::end_orphans,
        deliveries::get_sync,
        deliveries::sync_partner,
        schools::read::list_schools,
        schools::read::get_school,
        schools::correct::put_school,
        schools::correct::delete_school,
        schools::correct::join_school,
        schools::correct::close_school,
        consents::list::list_consents,
        consents::create::create_consent,
        consents::get_consent,
        consents::history::get_history,
        consents::decide::accept_consent,
        consents::decide::renew_consent,
        consents::decide::decline_consent,
        consents::decide::revoke_consent,
        screen::get_receipt,
        screen::create_console_session,
        deliveries::list_deliveries,
        deliveries::retry_delivery,
        webhooks::list_webhooks,
        webhooks::get_webhook,
        webhooks::put_webhook,
        webhooks::delete_webhook,
        webhooks::rotate_webhook,
        import::schools::import_schools,
        import::consents::import_consents,
    )
)]
struct Description;

/// The whole description, given the part of the `check` function.
pub fn openapi<Check: OpenApi>() -> utoipa::openapi::OpenApi {
    let mut description = Description::openapi().merge_from(Check::openapi());
    description.servers = Some(vec![Server::new(BASE_PATH)]);

    let signature = "On AWS: Signature Version 4 for the service `execute-api`.";
    let iam =
        SecurityScheme::ApiKey(ApiKey::Header(ApiKeyValue::with_description("Authorization", signature)));
    let bearer = HttpBuilder::new().scheme(HttpAuthScheme::Bearer);
    let admin_key = bearer.description(Some("On the local stack: `adminKey` in `stack.json`.")).build();
    let components = description.components.get_or_insert_default();
    components.add_security_schemes_from_iter([("iam", iam), ("adminKey", SecurityScheme::Http(admin_key))]);

    let content = Content::new(Some(Ref::from_schema_name("Problem")));
    let problem =
        ResponseBuilder::new().description("The call was refused, or failed. A 503 has `Retry-After`");
    components
        .responses
        .insert("Problem".into(), problem.content(Problem::CONTENT_TYPE, content).build().into());
    for path in description.paths.paths.values_mut() {
        for operation in
            [&mut path.get, &mut path.put, &mut path.post, &mut path.delete].into_iter().flatten()
        {
            operation.responses.responses.insert("default".into(), Ref::from_response_name("Problem").into());
        }
    }
    description
}
