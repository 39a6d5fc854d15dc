use std::{fmt, io};

use base64::Engine;
use md5::Digest;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Md5(pub [u8; 16]);

impl Md5 {
    pub fn of(bytes: &[u8]) -> Self {
        Self(md5::Md5::digest(bytes).into())
    }

    pub fn from_hex(text: &str) -> Option<Self> {
        let mut bytes = [0; 16];
        hex::decode_to_slice(text, &mut bytes).ok()?;
        Some(Self(bytes))
    }

    pub fn to_base64(self) -> String {
        base64::engine::general_purpose::STANDARD.encode(self.0)
    }
}

impl fmt::Display for Md5 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl fmt::Debug for Md5 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Md5 {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // A record has a digest for each file, and this is much faster than `Display`.
        let mut digits = [0; 32];
        hex::encode_to_slice(self.0, &mut digits).expect("each byte has two digits");
        serializer.serialize_str(str::from_utf8(&digits).expect("digits are text"))
    }
}

impl<'de> Deserialize<'de> for Md5 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_hex(&String::deserialize(deserializer)?)
            .ok_or_else(|| serde::de::Error::custom("not an MD5 digest"))
    }
}

#[derive(Default)]
pub struct Md5Writer(md5::Md5);

impl Md5Writer {
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    pub fn finish(self) -> Md5 {
        Md5(self.0.finalize().into())
    }
}

impl io::Write for Md5Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// An entity tag without its quotes or weakness mark.
///
/// One that equals a file's MD5 proves the bytes. One that differs proves nothing:
/// under KMS it only looks like a digest.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub enum ETag {
    Hex(Md5),
    Other(Box<str>),
}

impl ETag {
    pub fn parse(header: &str) -> Self {
        let bare = header.trim().trim_start_matches("W/").trim_matches('"');
        // Upper case must go back to the server as it came.
        match Md5::from_hex(bare).filter(|_| !bare.bytes().any(|b| b.is_ascii_uppercase())) {
            Some(digest) => Self::Hex(digest),
            None => Self::Other(bare.into()),
        }
    }

    pub fn is(&self, digest: Md5) -> bool {
        match self {
            Self::Hex(own) => *own == digest,
            Self::Other(text) => Md5::from_hex(text) == Some(digest),
        }
    }

    pub fn quoted(&self) -> String {
        format!("\"{self}\"")
    }
}

impl fmt::Display for ETag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Hex(digest) => digest.fmt(f),
            Self::Other(text) => text.fmt(f),
        }
    }
}

impl From<String> for ETag {
    fn from(text: String) -> Self {
        Self::parse(&text)
    }
}

impl From<ETag> for String {
    fn from(etag: ETag) -> Self {
        etag.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_etag_names_its_digest_however_it_is_spelled() {
        let digest = Md5::of(b"");
        let hex = "d41d8cd98f00b204e9800998ecf8427e";
        for spelling in [hex.to_owned(), format!("W/\"{hex}\""), hex.to_uppercase()] {
            assert!(ETag::parse(&spelling).is(digest), "{spelling}");
        }
        assert!(!ETag::parse(&format!("{hex}-2")).is(digest));
        assert_eq!(ETag::parse(&hex.to_uppercase()).to_string(), hex.to_uppercase());
    }
}
