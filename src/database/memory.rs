//! The default memory limit, from what the system says the process may use.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::OnceLock;

/// For systems that do not describe their memory in /proc and /sys.
const FALLBACK: u64 = 4 << 30;

/// The caps that `ulimit` sets, as /proc/self/limits names them, and the use of each, as /proc/self/status does.
const PROCESS_CAPS: [(&str, &str); 2] = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];

/// Half of the memory of the machine or the container, or a quarter of what is left under the process's own caps.
pub(super) fn default_limit() -> usize {
    static LIMIT: OnceLock<usize> = OnceLock::new();
    *LIMIT.get_or_init(|| {
        let machine =
            read("/proc/meminfo").and_then(|text| number_after(&text, "MemTotal:")?.checked_mul(1024));
        let memory = machine.into_iter().chain(of_control_groups()).min().map_or(FALLBACK, |bytes| bytes / 2);
        // Those caps count what an allocator reserves and never touches, and passing one aborts the process.
        let limit = left_under_process_caps().map_or(memory, |bytes| memory.min(bytes / 4));
        usize::try_from(limit).unwrap_or(usize::MAX / 4)
    })
}

/// The least limit of the process's group and of those above it. A container sees its own as the root.
fn of_control_groups() -> Option<u64> {
    let groups = read("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let files =
        Path::new(own).ancestors().map(|group| format!("/sys/fs/cgroup/{}/memory.max", group.display()));
    let files = files.chain(["/sys/fs/cgroup/memory/memory.limit_in_bytes".into()]);
    files.filter_map(|file| number_after(&read(&file)?, "")).min()
}

fn left_under_process_caps() -> Option<u64> {
    let limits = read("/proc/self/limits")?;
    let left = |(cap, usage)| {
        let cap = number_after(&limits, cap)?;
        let used =
            read("/proc/self/status").and_then(|status| number_after(&status, usage)).unwrap_or(0) * 1024;
        // What is reserved now may be free for queries, so it never takes away the whole of the cap.
        Some(cap.saturating_sub(used).max(cap / 8))
    };
    PROCESS_CAPS.into_iter().filter_map(left).min()
}

/// In one call, as this is on the way to a process's first answer.
fn read(file: &str) -> Option<String> {
    let mut bytes = [0; 4096];
    let length = File::open(file).ok()?.read(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes[..length]).into_owned())
}

fn number_after(text: &str, prefix: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(prefix))?.split_whitespace().next()?.parse().ok()
}
