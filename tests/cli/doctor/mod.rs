//! `doctor`, against each fault that it is meant to find.

mod agreement;
mod cleanup;
mod delivery;
mod storage;
mod support;
