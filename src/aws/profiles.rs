//! The profiles in `~/.aws`, and which of them is in use.

use aws_config::profile::{Profile, ProfileFileLoadError, ProfileSet};
use aws_types::os_shim_internal::{Env, Fs};

use crate::error::{Error, Result, root_cause};

const DEFAULT: &str = "default";

pub struct Profiles {
    all: ProfileSet,
    pub selected: String,
    /// Whether `--profile` chose it, in which case it outranks keys in the environment.
    pub is_from_flag: bool,
}

impl Profiles {
    /// Reads the profiles. It fails if `--profile` or `AWS_PROFILE` names a profile that does not
    /// exist.
    pub async fn load(flag: Option<&str>) -> Result<Self> {
        let selected = selected_name(flag);
        let source = if flag.is_some() { "--profile" } else { "AWS_PROFILE" };
        let must_exist = flag.is_some() || selected != DEFAULT;
        let all = match read().await {
            Ok(all) => all,
            Err(cause) if must_exist => {
                let message = format!("Cannot read the AWS profiles: {}", root_cause(&cause));
                return Err(Error::usage(message).hint(
                    "Fix the mistake in that file, which is usually ~/.aws/config or \
                     ~/.aws/credentials",
                ));
            }
            // The credentials may well be elsewhere. If not, the SDK meets this error again.
            Err(_) => ProfileSet::default(),
        };
        if must_exist && all.get_profile(&selected).is_none() {
            return Err(unknown(&selected, source, &all));
        }
        Ok(Self { all, selected, is_from_flag: flag.is_some() })
    }

    pub fn get(&self, name: &str) -> Option<&Profile> {
        self.all.get_profile(name)
    }

    /// The profiles whose roles are assumed on the way to the selected one, from that one back.
    pub fn roles(&self) -> Vec<&Profile> {
        let mut roles: Vec<&Profile> = Vec::new();
        let mut next = self.get(&self.selected);
        while let Some(profile) = next {
            let has = |key| profile.get(key).is_some();
            let is_role = has("role_arn") && !has("web_identity_token_file");
            let lends_its_keys = !roles.is_empty() && has("aws_access_key_id");
            if !is_role || lends_its_keys || roles.contains(&profile) {
                break;
            }
            roles.push(profile);
            next = profile.get("source_profile").and_then(|name| self.get(name));
        }
        roles
    }
}

/// Whether no profile has this name. It is for use before the runtime has started. A file that
/// cannot be read is reported later.
pub fn lacks_profile(name: &str) -> bool {
    let Ok(runtime) = tokio::runtime::Builder::new_current_thread().build() else { return false };
    runtime.block_on(read()).is_ok_and(|all| all.get_profile(name).is_none())
}

/// One setting of the selected profile, for commands that work without any profile.
pub async fn setting(flag: Option<&str>, key: &str) -> Option<String> {
    let all = read().await.ok()?;
    Some(all.get_profile(&selected_name(flag))?.get(key)?.to_owned())
}

fn selected_name(flag: Option<&str>) -> String {
    let variable = std::env::var("AWS_PROFILE").ok().filter(|name| !name.is_empty());
    flag.or(variable.as_deref()).unwrap_or(DEFAULT).to_owned()
}

async fn read() -> Result<ProfileSet, ProfileFileLoadError> {
    aws_config::profile::load(&Fs::real(), &Env::real(), &Default::default(), None).await
}

fn unknown(name: &str, source: &str, all: &ProfileSet) -> Error {
    let nearest = all.profiles().min_by_key(|known| (strsim::osa_distance(name, known), *known));
    let remedy = match nearest {
        Some(nearest) => format!("The profile with the most similar name is `{nearest}`"),
        None => "There are no profiles in ~/.aws/config or ~/.aws/credentials".to_owned(),
    };
    Error::usage(format!("There is no AWS profile `{name}`"))
        .hint(format!("{remedy}. Correct {source}, or remove it to use your default credentials"))
}
