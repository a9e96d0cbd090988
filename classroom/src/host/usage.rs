//! The processor time and the memory that this process has used.

use std::time::Duration;

/// The processor time of all the threads so far, in the program and in the system.
pub fn processor_time() -> Option<Duration> {
    system::processor_time()
}

/// The most bytes of physical memory that the process has had at one time.
pub fn peak_bytes() -> Option<u64> {
    system::peak_bytes()
}

#[cfg(unix)]
mod system {
    use std::time::Duration;

    use rustix::time::{ClockId, clock_gettime};

    pub fn processor_time() -> Option<Duration> {
        clock_gettime(ClockId::ProcessCPUTime).try_into().ok()
    }

    /// On Linux, `getrusage` would count the memory of the process that started this one.
    #[cfg(target_os = "linux")]
    pub fn peak_bytes() -> Option<u64> {
        let status = std::fs::read_to_string("/proc/self/status").ok()?;
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))?;
        let kibibytes: u64 = line.strip_suffix("kB")?.trim().parse().ok()?;
        Some(kibibytes << 10)
    }

    #[cfg(not(target_os = "linux"))]
    #[allow(unsafe_code)]
    pub fn peak_bytes() -> Option<u64> {
        // SAFETY: zeros are a valid `rusage`, and the call writes only that.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            (libc::getrusage(libc::RUSAGE_SELF, &mut usage) == 0).then_some(usage)
        }?;
        let unit = if cfg!(target_vendor = "apple") {
            1
        } else {
            1 << 10
        };
        Some(usage.ru_maxrss as u64 * unit)
    }
}

#[cfg(windows)]
#[allow(unsafe_code)]
mod system {
    use std::time::Duration;

    use windows_sys::Win32::Foundation::FILETIME;
    use windows_sys::Win32::System::ProcessStatus::{
        K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS,
    };
    use windows_sys::Win32::System::Threading::{GetCurrentProcess, GetProcessTimes};

    fn duration_of(time: FILETIME) -> Duration {
        const NANOSECONDS_PER_TICK: u64 = 100;
        let ticks = u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime);
        Duration::from_nanos(ticks * NANOSECONDS_PER_TICK)
    }

    pub fn processor_time() -> Option<Duration> {
        let [mut created, mut exited, mut kernel, mut user] = [FILETIME::default(); 4];
        // SAFETY: the call writes only the four times.
        let succeeded = unsafe {
            let process = GetCurrentProcess();
            GetProcessTimes(process, &mut created, &mut exited, &mut kernel, &mut user)
        };
        (succeeded != 0).then(|| duration_of(kernel) + duration_of(user))
    }

    pub fn peak_bytes() -> Option<u64> {
        let mut counters = PROCESS_MEMORY_COUNTERS::default();
        let size = size_of_val(&counters) as u32;
        // SAFETY: the call writes only the counters, whose size it is told.
        let succeeded =
            unsafe { K32GetProcessMemoryInfo(GetCurrentProcess(), &mut counters, size) };
        (succeeded != 0).then_some(counters.PeakWorkingSetSize as u64)
    }
}
