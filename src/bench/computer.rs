//! Where a measurement was made.

use std::fmt::{self, Display, Formatter};

use serde_json::{Value, json};
use sysinfo::{CpuRefreshKind, System};

#[derive(PartialEq)]
pub struct Computer {
    /// The version of `tam`.
    pub version: String,
    pub processor: String,
    /// The cores that this process may use.
    pub cores: u64,
    pub system: String,
}

fn processor_brand() -> Option<String> {
    let mut system = System::new().ok()?;
    system.refresh_cpu_list(CpuRefreshKind::nothing());
    let brand = system.cpus().first()?.brand().trim();
    (!brand.is_empty()).then(|| brand.into())
}

impl Computer {
    pub fn this() -> Computer {
        let name = System::long_os_version().unwrap_or(std::env::consts::OS.into());
        Computer {
            version: env!("CARGO_PKG_VERSION").into(),
            processor: processor_brand().unwrap_or("an unknown processor".into()),
            cores: std::thread::available_parallelism().map_or(1, |cores| cores.get() as u64),
            system: format!("{name} on {}", std::env::consts::ARCH),
        }
    }

    pub fn json(&self) -> Value {
        json!({
            "version": self.version,
            "processor": self.processor,
            "cores": self.cores,
            "system": self.system,
        })
    }

    pub fn from_json(value: &Value) -> Option<Computer> {
        Some(Computer {
            version: value["version"].as_str()?.into(),
            processor: value["processor"].as_str()?.into(),
            cores: value["cores"].as_u64()?,
            system: value["system"].as_str()?.into(),
        })
    }

    /// Whether times from the two can be compared.
    pub fn is_like(&self, other: &Computer) -> bool {
        self.processor == other.processor && self.cores == other.cores
    }
}

impl Display for Computer {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Computer {
            version,
            processor,
            system,
            ..
        } = self;
        let cores = tam_inspect::show::counted(self.cores, "core");
        write!(f, "tam {version}, {cores} of {processor}, {system}")
    }
}
