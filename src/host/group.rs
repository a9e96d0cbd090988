//! A process together with all that it starts. Dropping it ends them all.

use std::io;
use std::process::{Child, Command};

pub struct Group {
    pub leader: Child,
    #[cfg(windows)]
    _job: std::os::windows::io::OwnedHandle,
}

impl Drop for Group {
    fn drop(&mut self) {
        #[cfg(unix)]
        let _ = rustix::process::kill_process_group(
            rustix::process::Pid::from_child(&self.leader),
            rustix::process::Signal::KILL,
        );
        let _ = self.leader.kill();
        let _ = self.leader.wait();
    }
}

impl Group {
    #[cfg(unix)]
    pub fn spawn(mut command: Command) -> io::Result<Group> {
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        Ok(Group { leader: command.spawn()? })
    }

    /// The job ends its processes when its handle is closed, even if `tam` is killed.
    #[cfg(windows)]
    #[allow(unsafe_code)]
    pub fn spawn(mut command: Command) -> io::Result<Group> {
        use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
        use std::os::windows::process::CommandExt;

        use windows_sys::Win32::System::JobObjects::*;
        use windows_sys::Win32::System::Threading::CREATE_NEW_PROCESS_GROUP;

        // SAFETY: both arguments may be null, and the result is null or a handle that nobody else owns.
        let job =
            unsafe { HandleOrNull::from_raw_handle(CreateJobObjectW(std::ptr::null(), std::ptr::null())) };
        let job = OwnedHandle::try_from(job).map_err(|_| io::Error::last_os_error())?;
        // Out of reach of Ctrl-C, at which a batch file would ask a question.
        let leader = command.creation_flags(CREATE_NEW_PROCESS_GROUP).spawn()?;
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE;
        // SAFETY: both handles are open, and the structure is of the class and size that are given.
        // A failure, as for a process that has ended already, leaves only the leader to be ended.
        unsafe {
            let (class, size) = (JobObjectExtendedLimitInformation, size_of_val(&limits) as u32);
            SetInformationJobObject(job.as_raw_handle(), class, (&raw const limits).cast(), size);
            AssignProcessToJobObject(job.as_raw_handle(), leader.as_raw_handle());
        }
        Ok(Group { leader, _job: job })
    }
}
