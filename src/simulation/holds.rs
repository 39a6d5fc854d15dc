//! Holds: set in a race with a deploy, outlasting whatever runs next, and ended only by `resume`.

use std::sync::atomic::Ordering;

use super::actor::Fate;
use super::command::{Command, Flags};
use super::model::{Check, require};
use super::script::Scenario;
use super::version::Version;
use crate::model::Head;

/// Checks one write of the head by `writer`.
pub fn after_write(before: &Head, after: &Head, writer: &Command) -> Check {
    let may_change = match (&before.hold, &after.hold) {
        (None, Some(_)) => matches!(writer, Command::Hold | Command::Rollback(_)),
        (Some(_), None) => matches!(writer, Command::Resume),
        (before, after) => before.map(|hold| hold.since) == after.map(|hold| hold.since),
    };
    require(may_change, || format!("{writer} made the hold {:?}", after.hold))?;
    let begins_deploy = after.last_run != before.last_run && matches!(writer, Command::Deploy(_));
    require(before.hold.is_none() || !begins_deploy, || "a deploy began on a held site".into())?;
    require(after.hold.is_none() || after.format >= 3, || {
        "a reader of format 2 would ignore the hold".into()
    })
}

impl Scenario {
    /// Holds the site while a deploy runs, runs other commands, and resumes.
    pub async fn hold_for_a_while(&mut self) -> Check {
        if self.world.model().head.live.is_none() {
            return Ok(());
        }
        let deploy = Command::Deploy(Version::random(&mut self.rng));
        let fate = self.random_fate();
        let deployer = self.actor(deploy.clone(), Flags::default(), fate);
        let command = if self.rng.bool() { Command::Hold } else { Command::Rollback(None) };
        let fate = self.random_fate();
        let holder = self.actor(command, Flags { holds: true, ..Flags::default() }, fate);
        let has_held = self.race(&deployer, &holder).await?;
        require(!has_held || self.is_held(), || "the hold did not last".into())?;

        if self.is_held() {
            let writes = self.world.writes.load(Ordering::Relaxed);
            self.run_in_turn([deploy]).await?;
            let has_written = self.world.writes.load(Ordering::Relaxed) != writes;
            require(!has_written, || "a deploy wrote to a held site".into())?;
        }
        let one = self.random_actor(Flags::default());
        let other = self.random_actor(Flags::default());
        self.race(&one, &other).await?;

        for fate in [self.random_fate(), Fate::default()] {
            let actor = self.actor(Command::Resume, Flags::default(), fate);
            self.run_alone(actor).await?;
        }
        require(!self.is_held(), || "resume left the site on hold".into())
    }

    fn is_held(&self) -> bool {
        self.world.model().head.hold.is_some()
    }
}
