//! Bodies: a partner's message, or a call to the management API. An input is a whole request.

use serde_json::Value;

use super::site::Site;
use super::{Target, management, messages, text};

pub struct Bodies {
    site: Site,
    consents: Vec<Value>,
}

impl Target for Bodies {
    const WORDS: &str = "declined pending revoked Revoked active student.accessibility eduv.student.basic \
        DD_ID AS_ID scope endDate validUntil 2020-01-01 9999-12-31 31-07-2030 7e577e57-7e57- push pull";

    async fn new() -> Self {
        let site = Site::filled().await;
        Self { consents: site.consents().await, site }
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        messages::seeds().into_iter().chain(management::seeds(&self.consents)).map(Into::into).collect()
    }

    async fn run(&self, input: &[u8]) -> bool {
        self.site.reset();
        match self.site.request(input) {
            Some((request, _)) if text::percent_decoded(request.uri().path()).starts_with("/admin/") => {
                management::call(&self.site, &request).await
            }
            Some((request, caller)) => {
                messages::read(request.body());
                messages::put(&self.site, &request, caller).await
            }
            // The parsers alone are a hundred times as fast.
            None => messages::read(text::split(input, "\n\n").1),
        }
    }
}
