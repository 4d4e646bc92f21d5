//! Reads one number from a file or a command, within a time limit.

use std::fs::File;
use std::io::Read;
use std::process::Stdio;
use std::sync::Arc;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::io::AsyncReadExt;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use crate::config::Probe;

/// No more of a file or of a command's output is looked at.
const MOST_BYTES: u64 = 4096;

/// The probe's value, or why it has none. `turn` is held for as long as the reading really takes:
/// a read from a file cannot be cancelled, and threads must not pile up behind one that hangs.
pub(super) async fn read(probe: Arc<Probe>, limit: Duration, turn: OwnedSemaphorePermit) -> Result<f64, String> {
    let text = match probe.file.clone() {
        None => run(&probe.command, limit).await?,
        Some(path) => {
            let shown = path.display().to_string();
            let reading = tokio::task::spawn_blocking(move || {
                let (_turn, mut bytes) = (turn, Vec::new());
                File::open(path)?.take(MOST_BYTES).read_to_end(&mut bytes).map(|_| bytes)
            });
            let read = timeout(limit, reading).await.map_err(|_| format!("{shown} gave nothing in {limit:?}"))?;
            read.unwrap_or_else(|error| Err(error.into())).map_err(|error| format!("{shown}: {error}"))?
        }
    };
    let value = number(&String::from_utf8_lossy(&text))? * probe.scale + probe.offset;
    if value.is_finite() { Ok(value) } else { Err(format!("{value} is no reading")) }
}

/// The command's output. One that overruns is killed, with all that it started.
pub(super) async fn run(words: &[String], limit: Duration) -> Result<Vec<u8>, String> {
    let Some((program, arguments)) = words.split_first() else { return Ok(Vec::new()) };
    let mut command = tokio::process::Command::new(program);
    command.args(arguments).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child =
        command.process_group(0).kill_on_drop(true).spawn().map_err(|error| format!("{program}: {error}"))?;
    let group = child.id().and_then(|id| Pid::from_raw(id as i32));
    let finish = async {
        let mut output = Vec::new();
        if let Some(mut pipe) = child.stdout.take() {
            (&mut pipe).take(MOST_BYTES).read_to_end(&mut output).await?;
            tokio::io::copy(&mut pipe, &mut tokio::io::sink()).await?;
        }
        child.wait().await.map(|status| (status, output))
    };
    match timeout(limit, finish).await {
        Ok(Ok((status, output))) if status.success() => Ok(output),
        Ok(Ok((status, _))) => Err(format!("{program} failed ({status})")),
        Ok(Err(error)) => Err(format!("{program}: {error}")),
        Err(_) => {
            // The child is not reaped yet, so the group is still its own.
            let _ = group.map(|group| kill_process_group(group, Signal::KILL));
            Err(format!("{program} did not end in {limit:?}"))
        }
    }
}

/// The first word as a number; or, in 1-Wire's `w1_slave`, what follows `t=` once the checksum is right.
fn number(text: &str) -> Result<f64, String> {
    let text = text.trim_start_matches('\u{feff}');
    let value = match text.split_once("crc=") {
        Some((_, rest)) if !rest.contains("YES") => return Err("the 1-Wire checksum is wrong".into()),
        Some((_, rest)) => rest.rsplit_once("t=").map_or("", |(_, value)| value),
        None => text,
    };
    let word = value.split_whitespace().next().unwrap_or_default();
    word.parse().map_err(|_| format!("{:?} is not a number", word.chars().take(40).collect::<String>()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thermal_iio_and_one_wire_files_are_read() {
        let w1 =
            |verdict| format!("72 01 4b 46 7f ff 0e 10 57 : crc=57 {verdict}\n72 01 4b 46 7f ff 0e 10 57 t=-3125\n");
        assert_eq!(number("48312\n"), Ok(48312.0));
        assert_eq!(number("\u{feff} 101.325 kPa\r\n"), Ok(101.325));
        assert_eq!(number(&w1("YES")), Ok(-3125.0));
        for text in [&w1("NO"), "", "21,5", "error 5"] {
            assert!(number(text).is_err(), "{text:?}");
        }
    }
}
