//! A process together with all that it starts, so that they can be ended together.
//!
//! Unix tracks the processes as a family (see the `family` module), and Windows as a job object.

use std::io;
use std::process::{Child, Command};

#[cfg(unix)]
use super::family::{Family, Reach};

/// A running program and its descendants. Dropping the group ends them all, except that a daemon is
/// spared if the program has ended by itself.
pub struct Group {
    pub leader: Child,
    #[cfg(unix)]
    family: Family,
    #[cfg(windows)]
    job: Option<std::os::windows::io::OwnedHandle>,
}

impl Drop for Group {
    fn drop(&mut self) {
        #[cfg(unix)]
        {
            let has_ended = self.leader.try_wait().is_ok_and(|status| status.is_some());
            let reach = if has_ended {
                Reach::Session
            } else {
                Reach::Everyone
            };
            self.family.end(reach);
        }
        // A daemon may be serving another submission's build, so it lives until `tam` ends.
        #[cfg(windows)]
        if self.leader.try_wait().is_ok_and(|status| status.is_some()) && self.has_members() {
            std::mem::forget(self.job.take());
        }
        let _ = self.leader.kill();
        let _ = self.leader.wait();
    }
}

impl Group {
    /// Whether a member is writing a file, anywhere, that has reached `bytes`. Only Linux can tell.
    pub fn writes_a_file_of(&self, _bytes: u64) -> bool {
        #[cfg(target_os = "linux")]
        return self.family.writes_a_file_of(_bytes);
        #[cfg(not(target_os = "linux"))]
        false
    }

    /// Starts a command in a session of its own.
    ///
    /// With `file_bytes`, the program dumps no core, and none of its files can grow past that size.
    /// Linux gets no such limit on size, since it would also apply to the vast file in memory that
    /// .NET reserves as it starts. There the caller asks [`Group::writes_a_file_of`] instead.
    #[cfg(unix)]
    #[allow(unsafe_code)]
    pub fn spawn(mut command: Command, file_bytes: Option<u64>) -> io::Result<Group> {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit, setsid};

        let lower_limit = |resource: Resource, max: u64| {
            let current = getrlimit(resource).current;
            let limit = Some(current.map_or(max, |current| current.min(max)));
            setrlimit(
                resource,
                Rlimit {
                    current: limit,
                    maximum: limit,
                },
            )
        };
        let confine = move || {
            setsid()?;
            let Some(bytes) = file_bytes else {
                return Ok(());
            };
            if cfg!(not(target_os = "linux")) {
                lower_limit(Resource::Fsize, bytes)?;
            }
            Ok(lower_limit(Resource::Core, 0)?)
        };
        // SAFETY: it only makes system calls, which is allowed between `fork` and `exec`.
        unsafe { std::os::unix::process::CommandExt::pre_exec(&mut command, confine) };
        let badge = Family::badge(&mut command);
        let leader = command.spawn()?;
        Ok(Group {
            family: Family::new(&leader, badge),
            leader,
        })
    }

    /// Ends every member, daemons included.
    #[cfg(unix)]
    pub fn end_everyone(&mut self) {
        self.family.end(Reach::Everyone);
    }

    /// Ends every member, daemons included, by closing the job.
    #[cfg(windows)]
    pub fn end_everyone(&mut self) {
        self.job = None;
    }

    #[cfg(windows)]
    #[allow(unsafe_code)]
    fn has_members(&self) -> bool {
        use std::os::windows::io::AsRawHandle;

        use windows_sys::Win32::System::JobObjects::*;

        let mut counts = JOBOBJECT_BASIC_ACCOUNTING_INFORMATION::default();
        let class = JobObjectBasicAccountingInformation;
        let size = size_of_val(&counts) as u32;
        if let Some(job) = &self.job {
            let job = job.as_raw_handle();
            // SAFETY: the handle is open, and the structure is of the class and size that are
            // given.
            unsafe {
                QueryInformationJobObject(
                    job,
                    class,
                    (&raw mut counts).cast(),
                    size,
                    std::ptr::null_mut(),
                )
            };
        }
        counts.ActiveProcesses > 0
    }

    /// Starts a command in a job of its own. The job ends its processes when its handle is closed,
    /// even if `tam` is killed.
    #[cfg(windows)]
    #[allow(unsafe_code)]
    pub fn spawn(mut command: Command, _file_bytes: Option<u64>) -> io::Result<Group> {
        use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
        use std::os::windows::process::CommandExt;

        use windows_sys::Win32::System::JobObjects::*;
        use windows_sys::Win32::System::Threading::CREATE_NEW_PROCESS_GROUP;

        // SAFETY: both arguments may be null, and the result is null or a handle that nobody else
        // owns.
        let job = unsafe {
            HandleOrNull::from_raw_handle(CreateJobObjectW(std::ptr::null(), std::ptr::null()))
        };
        let job = OwnedHandle::try_from(job).map_err(|_| io::Error::last_os_error())?;
        // A new process group is out of reach of Ctrl-C, at which a batch file would ask a
        // question.
        let leader = command.creation_flags(CREATE_NEW_PROCESS_GROUP).spawn()?;
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE;
        // SAFETY: both handles are open, and the structure is of the class and size that are given.
        // A failure, as for a process that has ended already, leaves only the leader to be ended.
        unsafe {
            let class = JobObjectExtendedLimitInformation;
            let size = size_of_val(&limits) as u32;
            SetInformationJobObject(job.as_raw_handle(), class, (&raw const limits).cast(), size);
            AssignProcessToJobObject(job.as_raw_handle(), leader.as_raw_handle());
        }
        Ok(Group {
            leader,
            job: Some(job),
        })
    }
}
