//! Whether the edge runs the function that `--routes` relies on.

use super::canary::CARRIED_HEADER;
use super::distribution::Place;
use super::edge::{Edge, Served};
use crate::cdn::Distribution;
use crate::error::Result;
use crate::model::STATE_FOLDER;
use crate::outcome::{Check, CheckName};

const NAME: CheckName = CheckName::Routes;
const SIGNATURE: &str = "x-assetship-function";
const ATTACH: &str = "Attach the function that `assetship routes --code` prints to both viewer \
                      events; see docs/routes.md";

/// Looks for the function's work in what the edge answers. `is_required` is whether `--function`
/// names it, as a deploy otherwise only warns of the rules that do not work.
pub async fn at_edge(edge: &Edge<'_>, served: &Served, is_required: bool) -> Check {
    // The function answers for this folder itself, and signs the answer.
    let state = edge.get(STATE_FOLDER).await;
    let lacking = if served.fetched.answer.headers.get(CARRIED_HEADER).is_none() {
        "viewer-response, so it sends no redirects and none of `_headers`"
    } else if !state.is_ok_and(|state| state.answer.headers.get(SIGNATURE).is_some()) {
        "viewer-request, so it follows no wildcards"
    } else {
        return Check::passed(NAME, "The edge runs the routes function on both viewer events");
    };
    unattached(format!("The edge lacks the routes function on {lacking}"), is_required)
}

fn unattached(message: String, is_required: bool) -> Check {
    let check =
        if is_required { Check::failed(NAME, message) } else { Check::warning(NAME, message) };
    check.remedy(ATTACH)
}

/// Looks for the function in the distributions' settings, where the edge could not be asked.
pub fn in_settings(distributions: &[Distribution], place: Place, is_required: bool) -> Check {
    match attachment_fault(distributions, place, None) {
        Some(fault) => unattached(fault, is_required),
        None => {
            Check::not_checked(NAME, "Trying the routes needs a test file that is served at --url")
        }
    }
}

/// Checks the function that `--function` names. `checked` is what a deploy makes of its code.
pub fn function(
    name: &str,
    checked: Result<()>,
    distributions: &[Distribution],
    place: Place,
) -> Check {
    match (checked, attachment_fault(distributions, place, Some(name))) {
        (Ok(()), Some(fault)) => Check::failed(CheckName::Function, fault)
            .remedy("Correct --function, or attach that function to both viewer events"),
        (checked, _) => {
            let passed = format!("`{name}` holds assetship's code, and no other site's rules");
            Check::of_result(CheckName::Function, checked.map(|()| passed))
        }
    }
}

fn attachment_fault(
    distributions: &[Distribution],
    place: Place,
    named: Option<&str>,
) -> Option<String> {
    for distribution in distributions {
        let id = &distribution.id;
        let Some(&(_, behavior)) = place.behaviors(distribution).first() else { continue };
        for (event, attached) in [
            ("viewer-request", behavior.request_function.as_deref()),
            ("viewer-response", behavior.response_function.as_deref()),
        ] {
            match (attached, named) {
                (None, _) => return Some(format!("`{id}` has no function on {event}")),
                (Some(attached), Some(named)) if attached != named => {
                    return Some(format!("`{id}` runs `{attached}` on {event}, not `{named}`"));
                }
                _ => {}
            }
        }
    }
    None
}
