//! Plans that are refused because they are more likely a mistake than a wish.

mod growth;
mod losses;
mod sparing;

pub use growth::Growth;
use growth::check_growth;
pub use losses::warn_of_no_home;
use losses::{HOME, check_emptied_pages, check_home_page, check_losses};

pub use sparing::{spare, spare_other_app};

use super::diff::{Plan, WriteReason};
use super::history::History;
use crate::error::Result;
use crate::human;
use crate::model::{Class, File};

#[derive(Debug, Clone, Default)]
pub struct Guards {
    pub overwrite_immutable: bool,
    pub allow_mass_removal: bool,
    pub max_growth: Option<Growth>,
}

impl Guards {
    /// Refuses a plan, or gives its warnings. Immutable files that change are judged elsewhere,
    /// as that takes their bytes. `may_be_empty` says which pages `--allow-missing` covers.
    pub fn check(
        &self,
        plan: &Plan,
        history: &History,
        may_be_empty: impl Fn(&str) -> bool,
    ) -> Result<Vec<String>> {
        check_emptied_pages(plan, may_be_empty)?;
        if let Some(live) = history.own_live() {
            if !self.allow_mass_removal {
                check_home_page(plan)?;
                check_losses(plan, live)?;
            }
            if let Some(limit) = self.max_growth {
                check_growth(limit, live.files.code_size(), plan.files.code_size())?;
            }
        }
        let expects_home = history.own_live().is_none() || history.live_file(HOME).is_some();
        let no_home = if expects_home { warn_of_no_home(&plan.files) } else { None };
        Ok(no_home.into_iter().chain(warn_of_demoted(plan, history)).collect())
    }
}

fn changed(plan: &Plan) -> impl Iterator<Item = (usize, &File)> {
    let writes = plan.writes.iter().filter(|write| write.reason == WriteReason::Changed);
    writes.map(|write| (write.index, &plan.files[write.index]))
}

/// The changed files whose old bytes browsers may keep for a year, by their index in the plan.
pub fn overwritten_immutables(plan: &Plan, history: &History) -> Vec<usize> {
    let is_conflict = |file: &File| {
        let live = history.live_file(&file.path);
        let was_mutable = live.is_some_and(|live| live.class == Class::Mutable);
        file.class == Class::Immutable && !file.companion && !was_mutable
    };
    changed(plan).filter(|(_, file)| is_conflict(file)).map(|(index, _)| index).collect()
}

fn warn_of_demoted(plan: &Plan, history: &History) -> Option<String> {
    let is_demoted = |file: &&File| {
        let live = history.live_file(&file.path);
        let was_immutable = live.is_some_and(|live| live.class == Class::Immutable);
        file.class == Class::Mutable && !file.companion && was_immutable
    };
    let demoted = changed(plan).map(|(_, file)| file).filter(is_demoted);
    let paths = Vec::from_iter(demoted.map(|file| &*file.path));
    if paths.is_empty() {
        return None;
    }
    Some(format!(
        "These files have changed, but were served as immutable until now, so browsers may keep \
         the old content for a year: {}. To avoid that, load them under a new name or query string",
        human::some_of(&paths)
    ))
}
