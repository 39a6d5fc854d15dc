//! STS: AssumeRole, with or without MFA, and AssumeRoleWithWebIdentity.

use std::collections::HashMap;
use std::time::Duration;

use hyper::http::request::Parts;

use crate::call::{Call, Op};
use crate::reply::{Escaped, Refusal, Reply};
use crate::world::Shared;

/// The only code that the MFA device shows. A role with `mfa` in its name demands it.
pub const MFA_CODE: &str = "314159";

const NOT_TRUSTED: Refusal =
    Refusal(403, "AccessDenied", "The caller is not authorized to perform: sts:AssumeRole");
const WRONG_CODE: Refusal = Refusal(
    403,
    "AccessDenied",
    "MultiFactorAuthentication failed with invalid MFA one time pass code.",
);

/// Recognises a request for STS.
pub(crate) fn route(head: &Parts) -> Option<Call> {
    if head.method != "POST" || head.uri.path() != "/" {
        return None;
    }
    let mut call = Call::unrouted(head);
    call.op = Op::AssumeRole;
    Some(call)
}

/// Answers a sign-in. The access key that it hands out is the role's name.
pub(crate) fn answer(shared: &Shared, call: &Call, body: &[u8]) -> Result<Reply, Refusal> {
    let form: HashMap<_, _> = url::form_urlencoded::parse(body).collect();
    let field = |name| form.get(name).map(|value| &**value);
    let action = field("Action").unwrap_or_default();
    let role = field("RoleArn").and_then(|arn| arn.rsplit('/').next()).ok_or(NOT_TRUSTED)?;
    let is_known = match action {
        "AssumeRole" => call.header("authorization").is_some(),
        "AssumeRoleWithWebIdentity" => field("WebIdentityToken").is_some(),
        _ => return Err(Refusal::NOT_IMPLEMENTED),
    };
    if !is_known || (role.contains("mfa") && field("SerialNumber").is_none()) {
        return Err(NOT_TRUSTED);
    }
    if field("SerialNumber").is_some() && field("TokenCode") != Some(MFA_CODE) {
        return Err(WRONG_CODE);
    }
    let expiry = shared.world().now() + Duration::from_hours(1);
    let document = format!(
        "<{action}Response><{action}Result><Credentials><AccessKeyId>{}</AccessKeyId>\
         <SecretAccessKey>dummy-secret</SecretAccessKey><SessionToken>dummy-token</SessionToken>\
         <Expiration>{expiry:.0}</Expiration></Credentials></{action}Result></{action}Response>",
        Escaped(role),
    );
    Ok(Reply::xml(200, document))
}
