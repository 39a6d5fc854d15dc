//! Plans that are refused because they are more likely a mistake than a wish.

use std::str::FromStr;

use super::diff::{Plan, WriteReason};
use super::history::History;
use crate::error::{Error, Result};
use crate::human;
use crate::model::Class;

const FEW_REMOVALS: usize = 20;

#[derive(Debug, Clone, Default)]
pub struct Guards {
    pub overwrite_immutable: bool,
    pub allow_mass_removal: bool,
    pub max_growth: Option<Growth>,
}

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

impl Guards {
    pub fn check(&self, plan: &Plan, history: &History) -> Result<()> {
        if !self.overwrite_immutable {
            check_immutables(plan, history)?;
        }
        if !self.allow_mass_removal {
            check_removals(plan, history)?;
        }
        match (self.max_growth, &history.live) {
            (Some(limit), Some(live)) => {
                check_growth(limit, live.files.code_size(), plan.files.code_size())
            }
            _ => Ok(()),
        }
    }
}

fn check_immutables(plan: &Plan, history: &History) -> Result<()> {
    let changed = plan
        .writes
        .iter()
        .filter(|write| write.reason == WriteReason::Changed)
        .map(|write| &plan.files[write.index]);
    let was_mutable =
        |path| history.live_file(path).is_some_and(|live| live.class == Class::Mutable);
    let conflicts: Vec<String> = changed
        .filter(|file| {
            file.class == Class::Immutable && !file.companion && !was_mutable(&file.path)
        })
        .map(|file| file.path.to_string())
        .collect();
    if conflicts.is_empty() {
        return Ok(());
    }
    let message = format!(
        "The bucket holds other bytes for {}, and browsers may keep those for a year",
        human::count(conflicts.len(), "immutable file")
    );
    Err(Error::refused(message).details(conflicts).hint(
        "Make the build give changed files new names (a step that edits them after hashing breaks \
         this), mark them mutable with a [[rule]], or pass --overwrite-immutable",
    ))
}

fn check_removals(plan: &Plan, history: &History) -> Result<()> {
    let Some(live) = &history.live else { return Ok(()) };
    let mutable = live.files.iter().filter(|file| file.class == Class::Mutable).count();
    let removed: Vec<_> =
        plan.removals.iter().filter(|removal| live.files.find(&removal.path).is_some()).collect();
    if removed.len() <= FEW_REMOVALS || removed.len() * 2 <= mutable {
        return Ok(());
    }
    let message = format!(
        "This deploy would remove {} of the live release's {}",
        human::grouped(removed.len()),
        human::count(mutable, "mutable file")
    );
    Err(Error::refused(message)
        .details(removed.iter().map(|removal| removal.path.to_string()))
        .hint(
            "Check that the build is complete and the folder and prefix are right, or pass \
             --allow-mass-removal",
        ))
}

fn check_growth(limit: Growth, before: u64, after: u64) -> Result<()> {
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
