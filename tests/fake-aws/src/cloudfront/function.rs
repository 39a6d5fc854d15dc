//! CloudFront Functions: their two stages, ETags and status. Their code is stored, and never run.

use std::sync::Arc;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use jiff::Timestamp;

use crate::call::{Call, Op};
use crate::reply::{Escaped, Refusal, Reply, parse_xml, text_of};
use crate::world::Shared;

const MAX_FUNCTION_BYTES: usize = 10 * 1024;
const NO_SUCH_FUNCTION: Refusal =
    Refusal(404, "NoSuchFunctionExists", "The specified function does not exist");
const STALE: Refusal = Refusal(412, "PreconditionFailed", "The precondition evaluated to false");

#[derive(Default)]
pub(crate) struct FunctionState {
    draft: String,
    live: String,
    comment: String,
    draft_version: u32,
    test_error: String,
    utilization: u32,
    /// Text of the events that have that utilization. All others have none.
    costly_event: String,
    published_at: Option<Timestamp>,
    /// How long published code takes to reach the edges.
    deployment_time: Duration,
}

/// A handle on one function.
pub struct Function {
    shared: Arc<Shared>,
    name: String,
}

impl Function {
    pub(crate) fn create(shared: &Arc<Shared>, name: &str, code: &str) -> Self {
        let function = Self { shared: shared.clone(), name: name.to_owned() };
        function.replace(code);
        function
    }

    /// Updates and publishes it from outside, as a stack's update would.
    pub fn replace(&self, code: &str) {
        self.with(|state| {
            state.draft = code.to_owned();
            state.live = code.to_owned();
            state.draft_version += 1;
        });
    }

    pub fn live_code(&self) -> String {
        self.with(|state| state.live.clone())
    }

    /// Keeps the status at `IN_PROGRESS` for this long after each publish, the last one included.
    pub fn set_deployment_time(&self, time: Duration) {
        self.with(|state| state.deployment_time = time);
    }

    /// Makes TestFunction report this compute utilization from now on.
    pub fn set_utilization(&self, percent: u32) {
        self.with(|state| state.utilization = percent);
    }

    /// Keeps that utilization to the events that hold `text`.
    pub fn set_costly_event(&self, text: &str) {
        self.with(|state| state.costly_event = text.to_owned());
    }

    /// Makes TestFunction report this error from now on.
    pub fn fail_tests_with(&self, message: &str) {
        self.with(|state| state.test_error = message.to_owned());
    }

    pub fn delete(self) {
        self.shared.world().functions.remove(&self.name);
    }

    fn with<T>(&self, work: impl FnOnce(&mut FunctionState) -> T) -> T {
        work(self.shared.world().functions.entry(self.name.clone()).or_default())
    }
}

pub(crate) fn answer(
    state: Option<&mut FunctionState>,
    call: &Call,
    body: &[u8],
    now: Timestamp,
) -> Result<Reply, Refusal> {
    let state = state.ok_or(NO_SUCH_FUNCTION)?;
    let is_live = call.param("Stage") == Some("LIVE");
    let etag = if is_live { "ELIVE".to_owned() } else { format!("E{}", state.draft_version) };
    let is_read = matches!(call.op, Op::GetFunction | Op::DescribeFunction);
    if !is_read && call.header("if-match") != Some(&etag) {
        return Err(STALE);
    }
    Ok(match call.op {
        Op::GetFunction => {
            let code = if is_live { &state.live } else { &state.draft };
            Reply { body: code.clone().into(), ..Reply::empty(200).with("etag", etag) }
        }
        Op::DescribeFunction => summary(call, state, now).with("etag", etag),
        Op::UpdateFunction => {
            update(state, body)?;
            // Misspelt, as in the API's model.
            summary(call, state, now).with("ettag", format!("E{}", state.draft_version))
        }
        Op::TestFunction => {
            let event = text_of(parse_xml(body)?.root(), "EventObject")
                .and_then(|event| BASE64_STANDARD.decode(event).ok())
                .ok_or(Refusal::MALFORMED_XML)?;
            let is_costly = String::from_utf8_lossy(&event).contains(&state.costly_event);
            let error = Escaped(&state.test_error);
            let result = format!(
                "<ComputeUtilization>{}</ComputeUtilization>\
                 <FunctionErrorMessage>{error}</FunctionErrorMessage>",
                if is_costly { state.utilization } else { 0 }
            );
            Reply::xml(200, format!("<TestResult>{result}</TestResult>"))
        }
        _ => {
            state.live.clone_from(&state.draft);
            state.published_at = Some(now);
            summary(call, state, now)
        }
    })
}

fn update(state: &mut FunctionState, body: &[u8]) -> Result<(), Refusal> {
    let document = parse_xml(body)?;
    let field = |name| text_of(document.root(), name);
    let code = field("FunctionCode").and_then(|code| BASE64_STANDARD.decode(code).ok());
    let (Some(code), Some(_)) = (code, field("Runtime")) else {
        return Err(Refusal::MALFORMED_XML);
    };
    if code.len() > MAX_FUNCTION_BYTES {
        return Err(Refusal(413, "FunctionSizeLimitExceeded", "The function is too large"));
    }
    state.draft = String::from_utf8_lossy(&code).into_owned();
    state.comment = field("Comment").unwrap_or_default().to_owned();
    state.draft_version += 1;
    Ok(())
}

fn summary(call: &Call, state: &FunctionState, now: Timestamp) -> Reply {
    let name = &call.resource;
    let comment = Escaped(&state.comment);
    let is_deploying = state.published_at.is_some_and(|time| now < time + state.deployment_time);
    let status = if is_deploying { "IN_PROGRESS" } else { "DEPLOYED" };
    let document = format!(
        "<FunctionSummary><Name>{name}</Name><Status>{status}</Status>\
         <FunctionConfig><Comment>{comment}</Comment>\
         <Runtime>cloudfront-js-2.0</Runtime></FunctionConfig></FunctionSummary>"
    );
    Reply::xml(200, document)
}
