//! The default memory limit, from what the system says the process may use.

use std::fs::File;
use std::io::Read;
use std::sync::OnceLock;

/// For systems that do not describe their memory in the files below.
const FALLBACK: u64 = 4 << 30;

/// Each file, the words before the number in it, and the bytes in that number's unit.
const SOURCES: [(&str, &str, u64); 4] = [
    ("/proc/meminfo", "MemTotal:", 1024),
    ("/proc/self/limits", "Max address space", 1),
    ("/sys/fs/cgroup/memory.max", "", 1),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1),
];

/// Half of the least of the machine's memory, the container's and the process's own cap.
pub(super) fn default_limit() -> usize {
    static LIMIT: OnceLock<usize> = OnceLock::new();
    *LIMIT.get_or_init(|| {
        let cap = |file: &str, prefix, unit| number_after(&read(file)?, prefix)?.checked_mul(unit);
        let of_system = SOURCES.iter().map(|&(file, prefix, unit)| cap(file, prefix, unit));
        // A service has a control group of its own, which a container sees as the root.
        let groups = read("/proc/self/cgroup").unwrap_or_default();
        let own_group =
            groups.lines().find_map(|line| line.strip_prefix("0::/")).filter(|path| !path.is_empty());
        let of_group = own_group.map(|path| cap(&format!("/sys/fs/cgroup/{path}/memory.max"), "", 1));
        let caps = of_system.chain(of_group).flatten();
        usize::try_from(caps.min().map_or(FALLBACK, |bytes| bytes / 2)).unwrap_or(usize::MAX / 4)
    })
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
