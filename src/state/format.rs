//! What all stored state has in common.

use serde::Deserialize;
use sha2::{Digest, Sha256};

use crate::error::{Error, Kind, Result};
use crate::model::{Head, Headers};

/// What was stored, or how it is damaged. Unlike a failed request, damage can be worked around.
pub type Intact<T> = Result<T, String>;

pub trait Versioned {
    fn format(&self) -> u32;
}

impl Versioned for Head {
    fn format(&self) -> u32 {
        self.format
    }
}

/// Parses JSON that has a `format`. A newer format is refused whether or not it would parse.
pub fn parse_versioned<'a, T: Deserialize<'a> + Versioned>(
    bytes: &'a [u8],
    address: &str,
) -> Result<Intact<T>> {
    #[derive(Deserialize)]
    struct Version {
        format: u32,
    }
    let parsed = serde_json::from_slice::<T>(bytes);
    let format = match &parsed {
        Ok(value) => value.format(),
        Err(_) => serde_json::from_slice(bytes)
            .map_or(Head::NEWEST_FORMAT, |version: Version| version.format),
    };
    if format > Head::NEWEST_FORMAT {
        let message = format!(
            "`{address}` was written by a newer assetship, in format {format}. This version reads \
             only up to format {}",
            Head::NEWEST_FORMAT
        );
        return Err(Error::new(Kind::State, message).hint("Upgrade assetship"));
    }
    Ok(parsed.map_err(|cause| cause.to_string()))
}

pub fn digest(text: &str) -> String {
    hex::encode(Sha256::digest(text))
}

/// The headers of a state object, which no cache may keep.
pub fn private(content_type: &str) -> Headers {
    Headers::from_iter([
        (Headers::CONTENT_TYPE, content_type),
        (Headers::CACHE_CONTROL, "no-store"),
    ])
}
