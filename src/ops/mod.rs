//! The commands. Each gathers facts, has `plan` decide, and has `engine` write.

pub mod deploy;
pub mod destroy;
pub mod doctor;
pub mod hold;
pub mod init;
pub mod inspect;
pub mod prune;
pub mod releases;
pub mod rollback;
pub mod routes;
pub mod serve;
pub mod unlock;
pub mod verify;
