//! Where credentials come from: the SDK's sources, in the AWS CLI's order.

use aws_config::SdkConfig;
use aws_config::ecs::EcsCredentialsProvider;
use aws_config::environment::EnvironmentVariableCredentialsProvider;
use aws_config::imds::credentials::ImdsCredentialsProvider;
use aws_config::meta::credentials::CredentialsProviderChain;
use aws_config::profile::{Profile, ProfileFileCredentialsProvider};
use aws_config::provider_config::ProviderConfig;
use aws_credential_types::Credentials;
use aws_credential_types::provider::SharedCredentialsProvider;

use super::mfa::AssumedRole;
use super::profiles::Profiles;

pub fn source(profiles: &Profiles, config: &SdkConfig) -> SharedCredentialsProvider {
    let providers = provider_config(config);
    let roles = profiles.roles();
    let needs_mfa = roles.iter().any(|role| role.get("mfa_serial").is_some());
    let profile = match roles.last() {
        Some(first) if needs_mfa => {
            let mut source = source_of_role(first, profiles, &providers);
            for role in roles.iter().rev() {
                source = SharedCredentialsProvider::new(AssumedRole::new(role, source, config));
            }
            source
        }
        _ => of_profile(&profiles.selected, &providers),
    };
    match (profiles.is_from_flag, needs_mfa) {
        (false, false) => config.credentials_provider().expect("the SDK's usual chain"),
        (false, true) => SharedCredentialsProvider::new(
            CredentialsProviderChain::first_try("Environment", environment())
                .or_else("Profile", profile),
        ),
        // A profile that holds only settings goes with the machine's own role.
        (true, _) if roles.is_empty() => SharedCredentialsProvider::new(
            CredentialsProviderChain::first_try("Profile", profile)
                .or_else("EcsContainer", container(&providers))
                .or_else("Ec2InstanceMetadata", instance(&providers)),
        ),
        (true, _) => profile,
    }
}

/// The credentials with which the first role of a chain is assumed.
fn source_of_role(
    role: &Profile,
    profiles: &Profiles,
    providers: &ProviderConfig,
) -> SharedCredentialsProvider {
    match role.get("credential_source").map(str::to_lowercase).as_deref() {
        Some("environment") => environment(),
        Some("ecscontainer") => container(providers),
        Some("ec2instancemetadata") => instance(providers),
        // The SDK explains a source that is missing or unknown.
        _ => {
            let name = role.get("source_profile").unwrap_or(role.name());
            match profiles.get(name).and_then(keys_in) {
                Some(keys) => SharedCredentialsProvider::new(keys),
                None => of_profile(name, providers),
            }
        }
    }
}

fn keys_in(profile: &Profile) -> Option<Credentials> {
    let id = profile.get("aws_access_key_id")?;
    let secret = profile.get("aws_secret_access_key")?;
    let token = profile.get("aws_session_token").map(str::to_owned);
    Some(Credentials::new(id, secret, token, None, "Profile"))
}

fn of_profile(name: &str, providers: &ProviderConfig) -> SharedCredentialsProvider {
    let builder = ProfileFileCredentialsProvider::builder().configure(providers);
    SharedCredentialsProvider::new(builder.profile_name(name).build())
}

fn environment() -> SharedCredentialsProvider {
    SharedCredentialsProvider::new(EnvironmentVariableCredentialsProvider::new())
}

fn container(providers: &ProviderConfig) -> SharedCredentialsProvider {
    SharedCredentialsProvider::new(EcsCredentialsProvider::builder().configure(providers).build())
}

fn instance(providers: &ProviderConfig) -> SharedCredentialsProvider {
    SharedCredentialsProvider::new(ImdsCredentialsProvider::builder().configure(providers).build())
}

/// Converts the session's settings into the form that a credentials provider takes.
fn provider_config(config: &SdkConfig) -> ProviderConfig {
    let set = "the session sets it";
    ProviderConfig::default()
        .with_behavior_version(config.behavior_version())
        .with_region(config.region().cloned())
        .with_use_fips(config.use_fips())
        .with_use_dual_stack(config.use_dual_stack())
        .with_http_client(config.http_client().expect(set))
        .with_retry_config(config.retry_config().expect(set).clone())
        .with_timeout_config(config.timeout_config().expect(set).clone())
}
