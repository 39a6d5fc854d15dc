//! `doctor`.

use url::Url;

use super::context::{CommandResult, Context, delivery};
use super::verify;
use crate::cdn::cloudfront::CloudFront;
use crate::cli::connect;
use crate::cli::flags::{Doctor, Managed, Requests};
use crate::engine::invalidate::InvalidationMode;
use crate::error::Error;
use crate::ops::doctor::{self, Options, Services};
use crate::outcome::Report;
use crate::store::s3::S3Store;

pub async fn doctor(context: &Context, flags: &Doctor) -> CommandResult {
    let Managed { target, writing } = &flags.site;
    let Some(location) = &target.bucket else {
        return Err(Error::usage(
            "There is no bucket to examine, and a --local store needs no set-up",
        )
        .hint("Pass --bucket NAME, or find it with `assetship init --url URL`"));
    };
    let client =
        verify::client(&Requests { header: flags.header.clone(), deep: false }, target).await?;
    let session = context.session(target).await;
    let store = |name: &str| S3Store::new(session, name, connect::write_options(writing));
    let services = Services {
        client,
        cloudfront: CloudFront::new(session),
        store: store(&location.bucket),
        state_store: target.state.as_ref().map(|state| store(&state.bucket)),
    };
    let delivery = delivery(&flags.cdn, target)?;
    let options = Options {
        host: host(delivery.url.as_ref(), &flags.header),
        delivery,
        timeout: flags.timeout,
        routes: flags.routing.routes,
        function: flags.routing.function.clone(),
        no_lock: writing.no_lock,
        uses_cache_tags: flags.invalidate == InvalidationMode::Tag,
    };
    let site = context.open(target, writing).await?;
    Ok(doctor::doctor(site, &services, &options, &context.interrupt).await?.map(Report::Diagnosis))
}

fn host(url: Option<&Url>, headers: &[String]) -> String {
    let Some(url) = url else { return String::new() };
    let mut pairs = headers.iter().filter_map(|header| header.split_once(':'));
    let sent = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case("host"));
    sent.map_or(url.authority(), |(_, value)| value.trim()).to_ascii_lowercase()
}
