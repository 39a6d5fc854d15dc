//! How objects are written: their ACL, storage class and encryption.

use serde::{Deserialize, Serialize};

/// What is sent with every object that is written. A part that is `None` was left open, and one
/// that is [`NONE`](Self::NONE) asks for the bucket's default.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct WriteOptions {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub acl: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub storage_class: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub encryption: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kms_key_id: Option<String>,
}

impl WriteOptions {
    pub const NONE: &str = "none";

    /// Fills what these leave open from `fallback`. A key goes with its kind of encryption.
    pub fn or(&self, fallback: &Self) -> Self {
        let encrypting = if self.encryption.is_some() { self } else { fallback };
        Self {
            acl: self.acl.clone().or_else(|| fallback.acl.clone()),
            storage_class: self.storage_class.clone().or_else(|| fallback.storage_class.clone()),
            encryption: encrypting.encryption.clone(),
            kms_key_id: encrypting.kms_key_id.clone(),
        }
    }

    /// The parts that become headers of a request.
    pub fn sent(&self) -> Self {
        let sent = |part: &Option<String>| {
            part.clone().filter(|value| !value.eq_ignore_ascii_case(Self::NONE))
        };
        let encryption = sent(&self.encryption);
        Self {
            acl: sent(&self.acl),
            storage_class: sent(&self.storage_class),
            kms_key_id: self.kms_key_id.clone().filter(|_| encryption.is_some()),
            encryption,
        }
    }

    /// The options for the site's history, which must never be public, nor archived out of reach.
    pub fn for_state(&self) -> Self {
        let acl = self.acl.clone().filter(|acl| acl == "bucket-owner-full-control");
        Self { acl, storage_class: None, ..self.clone() }
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
