//! The limit on how much scripts and styles may grow.

use std::str::FromStr;

use crate::error::{Error, Result};
use crate::human;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Growth {
    Percent(f64),
    Bytes(u64),
}

impl FromStr for Growth {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "give a share such as 20% or a size such as 50kB";
        let (number, unit) = text
            .split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
        let number: f64 = number.parse().map_err(|_| EXPECTED)?;
        let scale = match unit.trim().to_ascii_lowercase().as_str() {
            "%" => return Ok(Self::Percent(number)),
            "" if number == 0.0 => 0,
            "b" => 1,
            "kb" => 1_000,
            "mb" => 1_000_000,
            "kib" => 1 << 10,
            "mib" => 1 << 20,
            _ => return Err(EXPECTED),
        };
        Ok(Self::Bytes((number * f64::from(scale)) as u64))
    }
}

pub fn check_growth(limit: Growth, before: u64, after: u64) -> Result<()> {
    let (allowed, described) = match limit {
        Growth::Percent(percent) => {
            ((before as f64 * percent / 100.0) as u64, format!("{percent}%"))
        }
        Growth::Bytes(bytes) => (bytes, human::bytes(bytes)),
    };
    if after <= before.saturating_add(allowed) {
        return Ok(());
    }
    let message = format!(
        "Scripts and styles grew from {} to {}, which is more than the {described} allowed",
        human::bytes(before),
        human::bytes(after)
    );
    Err(Error::refused(message).hint("Shrink the bundle, or raise --max-growth"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn growth_is_a_share_or_a_size() {
        assert_eq!("12.5 %".parse(), Ok(Growth::Percent(12.5)));
        assert_eq!("50kB".parse(), Ok(Growth::Bytes(50_000)));
        for unclear in ["20", "-5%", "%", "1e9%", "lots"] {
            assert!(unclear.parse::<Growth>().is_err(), "{unclear}");
        }
    }

    #[test]
    fn growth_up_to_the_limit_passes() {
        assert!(check_growth(Growth::Percent(20.0), 1000, 1200).is_ok());
        assert!(check_growth(Growth::Percent(20.0), 1000, 1201).is_err());
        assert!(check_growth(Growth::Bytes(0), 1000, 900).is_ok());
    }
}
