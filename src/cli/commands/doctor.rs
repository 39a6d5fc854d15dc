//! The `doctor` command.

use std::time::Duration;

use clap::Args;
use url::Url;

use super::CommandResult;
use crate::cdn::cloudfront::CloudFront;
use crate::cli::context::Context;
use crate::cli::flags::{CdnFlags, Requests, Routing, SiteFlags};
use crate::cli::values;
use crate::engine::function::FunctionChoice;
use crate::engine::invalidate::InvalidationMode;
use crate::error::Error;
use crate::ops::doctor::{self, Options, Services};
use crate::outcome::Report;
use crate::store::s3::S3Store;

pub const EXAMPLES: &str = "\
Examples:
  assetship doctor    # with the settings of assetship.toml
  assetship doctor --bucket my-site --distribution E2QWRUHAPOMQZL --url https://example.com";

#[derive(Args)]
pub struct Flags {
    /// How long to wait for the invalidation
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = values::duration)]
    pub timeout: Duration,
    /// A header, as 'Name: value', that is sent to your site and no other host; may repeat
    #[arg(long, value_name = "HEADER")]
    pub header: Vec<String>,
    /// How deploys will invalidate: auto, exact or tag
    #[arg(long, value_name = "HOW", default_value = "auto", hide_possible_values = true)]
    pub invalidate: InvalidationMode,
    #[command(flatten)]
    pub routing: Routing,
    #[command(flatten)]
    pub site: SiteFlags,
    #[command(flatten)]
    pub cdn: CdnFlags,
}

pub async fn run(context: &Context, flags: &Flags) -> CommandResult {
    let SiteFlags { target, writing } = &flags.site;
    let Some(location) = &target.bucket else {
        return Err(Error::usage(
            "`doctor` needs a bucket to check. With --local, there is nothing to set up",
        )
        .hint("Pass --bucket NAME, or find it with `assetship init --url URL`"));
    };
    let client = Requests { header: flags.header.clone(), deep: false }.client(target).await?;
    let session = context.session(target).await;
    let store = |name: &str| S3Store::new(session, name, writing.options());
    let services = Services {
        client,
        cloudfront: CloudFront::new(session),
        store: store(&location.bucket),
        state_store: target.state.as_ref().map(|state| store(&state.bucket)),
    };
    let delivery = flags.cdn.delivery(target)?;
    let function = FunctionChoice::from_flag(flags.routing.function.as_deref());
    let options = Options {
        host: host(delivery.url.as_ref(), &flags.header),
        origin: header_value(&flags.header, "origin").map(str::to_owned),
        delivery,
        timeout: flags.timeout,
        routes: flags.routing.routes || flags.routing.routes_file.is_some(),
        function: function.name().map(str::to_owned),
        no_lock: writing.no_lock,
        uses_cache_tags: flags.invalidate == InvalidationMode::Tag,
    };
    let site = context.open(target, writing).await?;
    Ok(doctor::doctor(site, &services, &options, &context.interrupt).await?.map(Report::Diagnosis))
}

/// The host that the site is asked for: that of a `Host` header, or else of the URL.
fn host(url: Option<&Url>, headers: &[String]) -> String {
    let Some(url) = url else { return String::new() };
    header_value(headers, "host").unwrap_or(url.authority()).to_ascii_lowercase()
}

fn header_value<'a>(headers: &'a [String], wanted: &str) -> Option<&'a str> {
    let mut pairs = headers.iter().filter_map(|header| header.split_once(':'));
    pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted)).map(|(_, value)| value.trim())
}
