//! `verify`, in its three forms.

use url::Url;

use super::context::{CommandResult, Context};
use crate::aws::CaBundle;
use crate::cli::flags::{Requests, Target, Verify, Writing};
use crate::cli::values;
use crate::error::{Error, Result};
use crate::input::{self, PendingBuild};
use crate::ops::{self, releases, serve};
use crate::outcome::Report;
use crate::store::local::LocalStore;
use crate::verify::{Client, Contents, Network};

pub async fn verify(context: &Context, flags: &Verify) -> CommandResult {
    let (target, client) = (&flags.target, client(&flags.requests, &flags.target).await?);
    let url = serve_if_local(target).await?.or(flags.url.clone());
    let no_url = || {
        Error::usage("There is no address to verify")
            .hint("Pass the site's public address with --url")
    };
    let has_folder =
        flags.dir.is_some() || (!target.is_given() && context.invocation.default_dir.is_some());
    let (build, release);
    let (url, expected) = if has_folder {
        let root = values::root(&url.ok_or_else(no_url)?);
        let options = context.build_options(flags.dir.as_deref(), &flags.build, Some(&root))?;
        let options = input::Options { allow_missing: flags.allow_missing, ..options };
        build = PendingBuild::start(options).finished().await?;
        (root, Some(Contents::of_build(&build, flags.allow_missing)))
    } else if target.is_given() {
        let site = context.open(target, &Writing::default()).await?;
        (_, release) = releases::show(site, None).await?;
        let url = url.or(release.delivery.url.clone()).ok_or_else(no_url)?;
        (values::root(&url), Some(Contents::of(&release)))
    } else {
        (url.ok_or_else(no_url)?, None)
    };
    let verified = ops::verify::verify(&client, &url, expected, flags.timeout, &context.observer);
    Ok(verified.await?.map(Report::Verified))
}

pub async fn client(requests: &Requests, target: &Target) -> Result<Client> {
    let network = match target.local {
        Some(_) => Network::Loopback,
        None => Network::Internet(CaBundle::load(target.profile.as_deref()).await?),
    };
    Client::new(&requests.header, target.requests(), requests.deep, network)
}

/// The site's address on a server that lasts as long as the command.
pub async fn serve_if_local(target: &Target) -> Result<Option<Url>> {
    match &target.local {
        Some(folder) => {
            serve::start(LocalStore::new(folder), &target.site_prefix(), 0).await.map(Some)
        }
        None => Ok(None),
    }
}
