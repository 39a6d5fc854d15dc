//! Assuming a profile's role with an MFA code, which the SDK cannot do.

use std::io::{IsTerminal, Write};
use std::time::{Duration, SystemTime};

use aws_config::SdkConfig;
use aws_config::profile::Profile;
use aws_credential_types::Credentials;
use aws_credential_types::provider::error::CredentialsError;
use aws_credential_types::provider::{self, ProvideCredentials, SharedCredentialsProvider, future};

use crate::error::{Error, Kind, Result};
use crate::tasks::blocking;

/// How long to wait for a code on a pipe. An unattended run may have an input that stays open and
/// silent.
const PIPE_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub struct AssumedRole {
    profile: Profile,
    source: SharedCredentialsProvider,
    config: SdkConfig,
}

impl AssumedRole {
    pub fn new(profile: &Profile, source: SharedCredentialsProvider, config: &SdkConfig) -> Self {
        Self { profile: profile.clone(), source, config: config.clone() }
    }

    async fn assume(&self) -> provider::Result {
        let setting = |key| self.profile.get(key).map(str::to_owned);
        let source = self.source.provide_credentials().await?;
        let code = match self.profile.get("mfa_serial") {
            Some(device) => {
                Some(self.ask_for_code(device).await.map_err(CredentialsError::provider_error)?)
            }
            None => None,
        };
        let config = aws_sdk_sts::config::Builder::from(&self.config).credentials_provider(source);
        let answer = (aws_sdk_sts::Client::from_conf(config.build()).assume_role())
            .set_role_arn(setting("role_arn"))
            .role_session_name(self.profile.get("role_session_name").unwrap_or("assetship"))
            .set_external_id(setting("external_id"))
            .set_duration_seconds(setting("duration_seconds").and_then(|text| text.parse().ok()))
            .set_serial_number(setting("mfa_serial"))
            .set_token_code(code)
            .send()
            .await
            .map_err(CredentialsError::provider_error)?;
        let keys = (answer.credentials)
            .ok_or_else(|| CredentialsError::unhandled("the answer from STS holds none"))?;
        let expiry = SystemTime::try_from(keys.expiration).ok();
        let token = Some(keys.session_token);
        Ok(Credentials::new(keys.access_key_id, keys.secret_access_key, token, expiry, "Role"))
    }

    async fn ask_for_code(&self, device: &str) -> Result<String> {
        let line = blocking(|| Ok(std::io::stdin().lines().next().and_then(|line| line.ok())));
        let line = if std::io::stdin().is_terminal() {
            let _ = write!(std::io::stderr(), "MFA code for {}: ", device.escape_debug());
            line.await?
        } else {
            tokio::time::timeout(PIPE_TIMEOUT, line).await.unwrap_or(Ok(None))?
        };
        let code: String = line.unwrap_or_default().split_whitespace().collect();
        if code.len() == 6 && code.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(code);
        }
        let name = self.profile.name();
        let message = format!("AWS profile `{name}` needs a six-digit MFA code, and got none");
        Err(Error::new(Kind::Credentials, message).hint(
            "Run the command in a terminal, which asks for the code, or pipe the code into it. \
             Unattended runs need a role without `mfa_serial`",
        ))
    }
}

impl ProvideCredentials for AssumedRole {
    fn provide_credentials<'a>(&'a self) -> future::ProvideCredentials<'a>
    where
        Self: 'a,
    {
        future::ProvideCredentials::new(self.assume())
    }
}
