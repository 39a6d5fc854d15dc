//! Runs a tool, cut off from the machine's own AWS settings, and measures it.

use std::fs;
use std::process::Command;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crate::Result;
use crate::tools::{self, CA_FILE, Job, Program};

const GNU_TIME: &str = "/usr/bin/time";

static HAS_GNU_TIME: LazyLock<bool> = LazyLock::new(|| {
    let version = Command::new(GNU_TIME).arg("--version").output();
    version.is_ok_and(|output| output.status.success())
});

pub struct Usage {
    pub started: Instant,
    pub time: Duration,
    /// The CPU time used. It is zero without GNU time.
    pub processor: Duration,
    /// The peak memory. It is `None` without GNU time.
    pub peak_kibibytes: Option<u64>,
    pub output: String,
}

pub fn run(program: &Program, job: &Job) -> Result<Usage> {
    let usage_file = job.home.join("usage");
    let ca_file = job.home.join(CA_FILE);
    fs::write(&ca_file, fake_aws::ca_pem())?;
    let mut usage = Usage {
        started: Instant::now(),
        time: Duration::ZERO,
        processor: Duration::ZERO,
        peak_kibibytes: None,
        output: String::new(),
    };
    for args in tools::prepare(program.tool, job)? {
        let mut command = Command::new(&program.path);
        if *HAS_GNU_TIME {
            command = Command::new(GNU_TIME);
            command.args(["--format=%M %U %S", "--output"]);
            command.args([&usage_file, &program.path]);
        }
        command
            .args(args)
            .current_dir(job.home)
            .env_clear()
            .env("HOME", job.home)
            .env("AWS_ACCESS_KEY_ID", "dummy-key")
            .env("AWS_SECRET_ACCESS_KEY", "dummy-secret")
            .env("AWS_REGION", "us-east-1")
            .env("AWS_DEFAULT_REGION", "us-east-1")
            .env("AWS_ENDPOINT_URL", job.endpoint)
            .env("AWS_EC2_METADATA_DISABLED", "true")
            // The system's authorities too, as loading them is part of every real run.
            .env("SSL_CERT_DIR", "/etc/ssl/certs")
            .env("SSL_CERT_FILE", &ca_file);

        let started = Instant::now();
        let output = command.output()?;
        usage.time += started.elapsed();
        if !output.status.success() {
            let stderr = String::from_utf8_lossy(&output.stderr);
            return Err(
                format!("{} ended with {}:\n{stderr:.2000}", program.tool, output.status).into()
            );
        }
        usage.output += &String::from_utf8_lossy(&output.stdout);
        if *HAS_GNU_TIME {
            let text = fs::read_to_string(&usage_file)?;
            let [peak, user, system] = text.split_whitespace().collect::<Vec<_>>()[..] else {
                return Err(format!("GNU time wrote {text:?}").into());
            };
            usage.peak_kibibytes = usage.peak_kibibytes.max(Some(peak.parse()?));
            usage.processor +=
                Duration::from_secs_f64(user.parse::<f64>()? + system.parse::<f64>()?);
        }
    }
    Ok(usage)
}
