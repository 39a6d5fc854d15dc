//! The SDK's set-up.

use std::time::Duration;

use aws_config::environment::EnvironmentVariableRegionProvider;
use aws_config::meta::region::RegionProviderChain;
use aws_config::profile::ProfileFileRegionProvider;
use aws_config::retry::RetryConfig;
use aws_config::stalled_stream_protection::StalledStreamProtectionConfig;
use aws_config::timeout::TimeoutConfig;
use aws_config::{BehaviorVersion, Region, SdkConfig};
use aws_types::service_config::ServiceConfigKey;

use super::ca_bundle::CaBundle;
use super::logging::Logged;
use super::profiles::Profiles;
use super::{credentials, renewal};
use crate::error::Result;

const DEFAULT_REGION: &str = "us-east-1";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The time limit for one request to STS or SSO, which the SDK calls by itself.
const SIGN_IN_TIMEOUT: Duration = Duration::from_secs(20);
const SIGN_IN_ATTEMPTS: u32 = 6;

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub region: Option<String>,
    pub profile: Option<String>,
    pub endpoint_url: Option<String>,
}

pub struct Session {
    pub config: SdkConfig,
    pub ca_bundle: CaBundle,
    /// The value of `--endpoint-url`, which outranks AWS's own variables.
    endpoint_url: Option<String>,
}

impl Session {
    /// Waits for the credentials. If it gets none, every request fails unsent and says why.
    pub async fn load(options: &Options) -> Self {
        Self::sign_in(options).await.unwrap_or_else(|bad_setting| {
            let config = SdkConfig::builder()
                .behavior_version(BehaviorVersion::latest())
                .region(Region::new(DEFAULT_REGION))
                .credentials_provider(renewal::refusing(bad_setting));
            Self::with_config(config.build(), options.endpoint_url.clone())
        })
    }

    async fn sign_in(options: &Options) -> Result<Self> {
        let profiles = Profiles::load(options.profile.as_deref()).await?;
        let ca_bundle = CaBundle::load(options.profile.as_deref()).await?;
        let connect = || TimeoutConfig::builder().connect_timeout(CONNECT_TIMEOUT);
        // The stall detector trips when many uploads share a slow link.
        let for_sign_in = aws_config::defaults(BehaviorVersion::latest())
            .profile_name(&profiles.selected)
            .region(region(options.region.clone(), &profiles.selected))
            .http_client(Logged(ca_bundle.sdk_client()))
            .stalled_stream_protection(StalledStreamProtectionConfig::disabled())
            .retry_config(RetryConfig::standard().with_max_attempts(SIGN_IN_ATTEMPTS))
            .timeout_config(connect().operation_attempt_timeout(SIGN_IN_TIMEOUT).build())
            .load()
            .await;
        let credentials = renewal::start(credentials::source(&profiles, &for_sign_in)).await;
        // From here on, retries and time limits are ours: the SDK's shared retry budget
        // runs dry in a storm.
        let config = (for_sign_in.into_builder())
            .credentials_provider(credentials)
            .retry_config(RetryConfig::disabled())
            .timeout_config(connect().build())
            .build();
        Ok(Self { ca_bundle, ..Self::with_config(config, options.endpoint_url.clone()) })
    }

    pub fn with_config(config: SdkConfig, endpoint_url: Option<String>) -> Self {
        Self { config, ca_bundle: CaBundle::default(), endpoint_url }
    }

    /// The custom endpoint for a service, from the flag, the environment or the profile.
    pub fn endpoint_for(&self, service: &str) -> Option<String> {
        let for_service = || {
            let key = ServiceConfigKey::builder()
                .service_id(service)
                .env("AWS_ENDPOINT_URL")
                .profile("endpoint_url");
            self.config.service_config()?.load_config(key.build().ok()?)
        };
        self.endpoint_url
            .clone()
            .or_else(for_service)
            .or_else(|| self.config.endpoint_url().map(str::to_owned))
    }
}

/// The region to try first. The bucket tells its own, so a guess is cheaper than instance metadata.
fn region(flag: Option<String>, profile: &str) -> RegionProviderChain {
    RegionProviderChain::first_try(flag.map(Region::new))
        .or_else(EnvironmentVariableRegionProvider::new())
        .or_else(ProfileFileRegionProvider::builder().profile_name(profile).build())
        .or_else(DEFAULT_REGION)
}
