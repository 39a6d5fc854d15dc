//! The certificate authorities of a private store, or of a proxy that inspects TLS.

use std::path::{Path, PathBuf};

use aws_smithy_http_client::proxy::ProxyConfig;
use aws_smithy_http_client::tls::rustls_provider::CryptoMode;
use aws_smithy_http_client::tls::{Provider, TlsContext, TrustStore};
use aws_smithy_http_client::{Builder, Connector};
use aws_smithy_runtime_api::client::http::SharedHttpClient;
use base64::prelude::{BASE64_STANDARD, Engine};
use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::profiles;
use crate::charset;
use crate::error::{Error, Result};

const VARIABLE: &str = "AWS_CA_BUNDLE";

/// Certificate authorities that are trusted beside the system's own, as a site with a private store
/// still has a public certificate.
#[derive(Debug, Clone, Default)]
pub struct CaBundle(Vec<CertificateDer<'static>>);

impl CaBundle {
    /// Reads the file that `AWS_CA_BUNDLE` or the profile's `ca_bundle` names. The bundle is empty
    /// if neither is set.
    pub async fn load(profile: Option<&str>) -> Result<Self> {
        if let Some(path) = std::env::var_os(VARIABLE).filter(|path| !path.is_empty()) {
            return Self::read(&PathBuf::from(path)).map_err(|error| error.at(VARIABLE));
        }
        match profiles::setting(profile, "ca_bundle").await.filter(|path| !path.is_empty()) {
            Some(path) => Self::read(Path::new(&path))
                .map_err(|error| error.at("`ca_bundle` in the AWS profile")),
            None => Ok(Self::default()),
        }
    }

    fn read(path: &Path) -> Result<Self> {
        let unusable = |why: String| {
            Error::usage(format!("cannot use `{}`: {why}", path.display()))
                .hint("Name a file of PEM certificates, each with a BEGIN CERTIFICATE line")
        };
        let pem = std::fs::read(path).map_err(|cause| unusable(cause.to_string()))?;
        // Windows saves text with a byte-order mark, or as UTF-16.
        let pem = charset::decode(&pem).map_or(pem, String::into_bytes);
        // Old bundles hold the odd certificate that rustls rejects, on which the SDK would panic.
        let is_usable = |found: &CertificateDer| RootCertStore::empty().add(found.clone()).is_ok();
        let certificates: Vec<_> =
            CertificateDer::pem_slice_iter(&pem).flatten().filter(is_usable).collect();
        if certificates.is_empty() {
            return Err(unusable("it holds no certificate".to_owned()));
        }
        Ok(Self(certificates))
    }

    pub fn trusted_by(&self, client: reqwest::ClientBuilder) -> reqwest::ClientBuilder {
        client.tls_certs_merge(self.0.iter().flat_map(|der| reqwest::Certificate::from_der(der)))
    }

    /// The SDK's usual client, proxies included, with these authorities added.
    pub(super) fn sdk_client(&self) -> SharedHttpClient {
        let mut roots = TrustStore::default();
        for der in &self.0 {
            let text = BASE64_STANDARD.encode(der);
            roots.add_pem_certificate(format!(
                "-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----\n"
            ));
        }
        let tls = TlsContext::builder().with_trust_store(roots).build().expect("it checks nothing");
        Builder::new().build_with_connector_fn(move |settings, components| {
            let mut connector = Connector::builder()
                .tls_provider(Provider::Rustls(CryptoMode::AwsLc))
                .tls_context(tls.clone())
                .proxy_config(ProxyConfig::from_env());
            connector.set_connector_settings(settings.cloned());
            connector.set_sleep_impl(components.and_then(|components| components.sleep_impl()));
            connector.build()
        })
    }
}
