//! The file's tables, and the marks that say which version of them a file holds.

use anyhow::{Result, bail};
use rusqlite::Connection;

/// "Wake" in ASCII, where SQLite keeps the name of the program that a file belongs to.
const APPLICATION_ID: i32 = 0x5761_6b65;
const VERSION: i32 = 1;

/// Keys of the table `sink`.
pub(super) const STATE: &str = "state";
pub(super) const ROUND: &str = "round";
pub(super) const REPEATS: &str = "repeats";

/// Whether the file has its tables yet. Another program's file, or a later release's, is refused.
pub(super) fn exists(db: &Connection) -> Result<bool> {
    let mark = |name: &str| db.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    match (mark("application_id")?, mark("user_version")?) {
        (APPLICATION_ID, VERSION) => Ok(true),
        (APPLICATION_ID, later) if later > VERSION => {
            bail!("it has format {later}, and this Wakefield reads up to format {VERSION}: install a later release")
        }
        (0, 0) if mark("schema_version")? == 0 => Ok(false),
        _ => bail!("it is a database, but not one that Wakefield wrote"),
    }
}

/// Makes the tables and marks the file, all or nothing.
pub(super) fn create(db: &Connection) -> Result<()> {
    let tables = include_str!("schema.sql");
    Ok(db.execute_batch(&format!(
        "BEGIN; {tables} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; COMMIT;"
    ))?)
}
