//! The flags that say how a run invalidates and verifies.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};

use super::site::Target;
use crate::aws::CaBundle;
use crate::cli::values;
use crate::engine::Checks;
use crate::engine::invalidate::{DEFAULT_BUDGET, InvalidationMode, InvalidationOptions};
use crate::error::{Error, Result};
use crate::input::AllowMissing;
use crate::secrets;
use crate::verify::{Client, Network};

#[derive(Args)]
#[command(next_help_heading = "Invalidating and verifying")]
pub struct RunFlags {
    /// Use the fewest paths, with wildcards where they are safe (auto), each changed path (exact),
    /// or one cache tag (tag)
    #[arg(long, value_name = "HOW", default_value = "auto", hide_possible_values = true)]
    pub invalidate: InvalidationMode,
    /// Above this many paths, use wider wildcards, even if they clear hashed files from the CDN
    #[arg(long, value_name = "N", default_value_t = DEFAULT_BUDGET, value_parser = value_parser!(u32).range(1..))]
    pub invalidation_budget: u32,
    /// Wait for the invalidation to complete. With --url, a deploy always waits
    #[arg(long)]
    pub wait: bool,
    /// Do not check the site through --url
    #[arg(long)]
    pub no_verify: bool,
    /// Check every URL. Otherwise a site with over 500 has only its changes and a sample checked
    #[arg(long)]
    pub verify_all: bool,
    /// How long to wait for the invalidation (default 10m), and then for the site to be right (2m)
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    pub verify_timeout: Option<Duration>,
    #[command(flatten)]
    pub requests: Requests,
}

impl RunFlags {
    pub fn invalidation(&self) -> InvalidationOptions {
        InvalidationOptions {
            mode: self.invalidate,
            budget: self.invalidation_budget as usize,
            timeout: self.verify_timeout,
        }
    }

    pub async fn checks(&self, target: &Target) -> Result<Checks> {
        let client = self.requests.client(target).await?;
        let client = if self.no_verify { None } else { Some(client) };
        let url = target.serve_if_local().await?;
        // Nothing lies between a local store and its server that could catch up.
        let timeout = if url.is_some() { Some(Duration::ZERO) } else { self.verify_timeout };
        Ok(Checks {
            wait: self.wait,
            client,
            url,
            timeout,
            all: self.verify_all,
            ..Checks::default()
        })
    }
}

#[derive(Args)]
pub struct Requests {
    /// A header, as 'Name: value', that is sent to your site and no other host; may repeat
    #[arg(long, value_name = "HEADER")]
    pub header: Vec<String>,
    /// Download each file and compare its bytes
    #[arg(long)]
    pub deep: bool,
}

impl Requests {
    /// The client that requests the site as a visitor does.
    pub async fn client(&self, target: &Target) -> Result<Client> {
        let network = match target.local {
            Some(_) => Network::Loopback,
            None => Network::Internet(CaBundle::load(target.profile.as_deref()).await?),
        };
        for (_, value) in self.header.iter().filter_map(|header| header.split_once(':')) {
            secrets::register(value.trim());
        }
        Client::new(&self.header, target.max_requests(), self.deep, network)
    }
}

#[derive(Args)]
pub struct Missing {
    /// Continue even if files are missing. With GLOB, only those that match may be; may repeat
    #[arg(long, value_name = "GLOB", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    allow_missing: Vec<String>,
}

impl Missing {
    pub fn allowed(&self) -> Result<AllowMissing> {
        let values = self.allow_missing.iter().map(String::as_str);
        let globs = Vec::from_iter(values.clone().filter(|value| values::boolean(value).is_none()));
        let is_bare = values.filter_map(values::boolean).any(|is_on| is_on);
        AllowMissing::new(is_bare, &globs).map_err(|cause| {
            Error::usage(format!("In --allow-missing, {cause}"))
                .hint("Give a path from the site's root, such as --allow-missing=js/old.js")
        })
    }
}

#[derive(Args)]
pub struct Routing {
    /// Say that this site's deploys use --routes
    #[arg(long)]
    pub routes: bool,
    /// The netlify.toml whose rules deploys apply; `init` finds the one in this folder by itself
    #[arg(long, value_name = "FILE")]
    pub routes_file: Option<PathBuf>,
    /// The CloudFront Function that deploys will publish to
    #[arg(long, value_name = "NAME", value_parser = values::function)]
    pub function: Option<String>,
}

/// The text of `--label` or `--reason`, unless it is blank.
pub fn label(typed: Option<&str>) -> Option<String> {
    typed.map(str::trim).filter(|label| !label.is_empty()).map(str::to_owned)
}
