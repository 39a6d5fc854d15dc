//! The site's CloudFront Function: its API, its way to the edges, and what its table does there.
//!
//! The table is read from the published code, by an interpreter that shares nothing with the router.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use serde::Deserialize;
use tokio::time::Instant;

use super::actor::{Actor, Sabotage};
use super::rules::{Step, capture, has_extension};
use crate::cdn::cloudfront::{Draft, FunctionApi, TestResult};
use crate::error::{Error, Kind};
use crate::model::{file_name, folder_of};
use crate::retry::{Attempt, Fault};
use crate::routes::function::Wildcards;

pub const FUNCTION_NAME: &str = "routes";
/// How long a run waits for the function, as `--verify-timeout` sets it.
pub const WAIT_TIME: Duration = Duration::from_secs(12);

/// A call of the API, which a role may be denied.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FunctionCall {
    Read,
    Update,
    Test,
    Publish,
    ReadStatus,
}

/// The `TABLE` of one version of the code. Its root is always `/`.
#[derive(Default, Deserialize)]
pub struct Table {
    assets: String,
    rules: Vec<String>,
    /// The source, the target and the mode of each rule.
    #[serde(skip)]
    rows: Vec<[String; 3]>,
    words: Vec<String>,
    names: BTreeMap<String, String>,
    starts: Vec<String>,
    folders: Vec<String>,
    types: Vec<String>,
}

impl Table {
    fn of(code: &str) -> Self {
        let json = code.lines().find_map(|line| line.strip_prefix("const TABLE = ")).unwrap();
        let table: Option<Self> = serde_json::from_str(json.trim_end_matches(';')).unwrap();
        let mut table = table.unwrap_or_default();
        table.rows = table.rules.iter().map(|rule| table.cells(rule)).collect();
        table
    }

    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    /// What the function does with a request, or `None` if it leaves that to the bucket.
    pub fn step(&self, url: &str) -> Option<Step> {
        let extension = url.rsplit('.').next().filter(|_| has_extension(url));
        let is_asset = || extension.is_some_and(|it| self.assets.split(' ').any(|one| one == it));
        for (index, [from, to, mode]) in self.rows.iter().enumerate() {
            let Some(splat) = capture(from, url) else { continue };
            let to = to.replace("{0}", splat);
            let status = mode[..3].parse().unwrap();
            if (mode.contains('a') && is_asset()) || (status != 200 && to == url) {
                continue;
            }
            let is_exempt = !mode.contains('!') && self.exempts(from, url, extension);
            return if is_exempt || self.names(index, url) { None } else { Step::of(status, to) };
        }
        None
    }

    /// The cells of a row, with its abbreviations written out.
    fn cells(&self, row: &str) -> [String; 3] {
        let mut pieces = row.split('`');
        let mut whole = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let (number, rest) = piece.split_at(1);
            whole.extend([&self.words[usize::from_str_radix(number, 36).unwrap()], rest]);
        }
        let cells = Vec::from_iter(whole.split(' ').map(str::to_owned));
        cells.try_into().expect("no rule here has a host")
    }

    fn exempts(&self, from: &str, url: &str, extension: Option<&str>) -> bool {
        let binds = |start: &String| {
            url.starts_with(start) && start.len() > from.trim_end_matches(['/', '*']).len() + 1
        };
        let has_its_type =
            |extension| self.types.contains(&format!("{}*.{extension}", folder_of(url)));
        self.starts.iter().any(binds)
            || extension.is_some_and(|it| self.folders.iter().any(binds) || has_its_type(it))
    }

    fn names(&self, row: usize, url: &str) -> bool {
        let mut endings = ["/index.html", ".html", "/", ""].into_iter().enumerate();
        let (bit, stem) =
            endings.find_map(|(bit, end)| Some((bit, url.strip_suffix(end)?))).unwrap();
        let names = self.names.get(&format!("{row}{}", folder_of(stem)));
        let entries = names.into_iter().flat_map(|names| names.split(' '));
        entries.filter_map(|entry| entry.split_once('|')).any(|(name, bits)| {
            name == file_name(stem) && u8::from_str_radix(bits, 16).unwrap() >> bit & 1 == 1
        })
    }
}

/// The function's state at AWS.
pub struct Function {
    draft: String,
    draft_version: u32,
    live: String,
    /// The tables that some edge may be running, oldest first. The last is the published one.
    tables: Vec<Arc<Table>>,
    /// When every edge will have the published table.
    pub arrives: Instant,
}

impl Default for Function {
    /// The function as a stack creates it.
    fn default() -> Self {
        let code = Wildcards::default().code();
        let tables = vec![Arc::default()];
        Self { draft: code.clone(), draft_version: 0, live: code, tables, arrives: Instant::now() }
    }
}

impl Function {
    /// The tables that some edge may be running now, oldest first.
    pub fn running(&self) -> &[Arc<Table>] {
        let oldest = if self.has_arrived() { self.tables.len() - 1 } else { 0 };
        &self.tables[oldest..]
    }

    pub fn is_empty_everywhere(&self) -> bool {
        self.running().iter().all(|table| table.is_empty())
    }

    pub fn has_arrived(&self) -> bool {
        self.arrives <= Instant::now()
    }

    pub fn published(&self) -> &Table {
        &self.tables[self.tables.len() - 1]
    }

    fn publish(&mut self, delay: Duration) {
        self.live.clone_from(&self.draft);
        self.tables = self.running().to_vec();
        self.tables.push(Table::of(&self.live).into());
        self.arrives = Instant::now() + delay;
    }

    fn require_current(&self, draft: &Draft) -> Attempt<()> {
        if draft.0 == self.draft_version.to_string() {
            Ok(())
        } else {
            Err(Fault::condition_failed(FUNCTION_NAME))
        }
    }
}

impl Actor {
    async fn call_function<T>(
        &self,
        call: FunctionCall,
        effect: impl FnOnce(&mut Function) -> Attempt<T>,
    ) -> Attempt<T> {
        let attempt = async {
            let visitors = &mut self.world.model().visitors;
            if self.fate.denied_call == Some(call) {
                if matches!(call, FunctionCall::Read | FunctionCall::ReadStatus) {
                    visitors.note_denied_read();
                }
                return Err(Error::new(Kind::AccessDenied, "denied").into());
            }
            effect(&mut visitors.function)
        };
        self.call(matches!(call, FunctionCall::Update | FunctionCall::Publish), attempt).await
    }
}

#[async_trait]
impl FunctionApi for Actor {
    async fn live_code(&self, _: &str) -> Attempt<Option<String>> {
        self.call_function(FunctionCall::Read, |function| Ok(Some(function.live.clone()))).await
    }

    async fn write_draft(&self, _: &str, code: &str) -> Attempt<Draft> {
        let update = |function: &mut Function| {
            function.draft = code.to_owned();
            function.draft_version += 1;
            Ok(Draft(function.draft_version.to_string()))
        };
        self.call_function(FunctionCall::Update, update).await
    }

    async fn test(&self, _: &str, draft: &Draft, _: &str) -> Attempt<TestResult> {
        self.call_function(FunctionCall::Test, |function| function.require_current(draft)).await?;
        Ok(TestResult::default())
    }

    async fn publish(&self, _: &str, draft: &Draft) -> Attempt<()> {
        let publish = |function: &mut Function| {
            function.require_current(draft)?;
            function.publish(self.fate.function_delay);
            Ok(())
        };
        self.call_function(FunctionCall::Publish, publish).await
    }

    async fn is_deployed(&self, _: &str) -> Attempt<bool> {
        let lies = self.world.sabotage == Some(Sabotage::FunctionClaimsArrival);
        let status = |function: &mut Function| Ok(lies || function.has_arrived());
        self.call_function(FunctionCall::ReadStatus, status).await
    }
}
