//! Opens a history, and makes sure that it is one.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior};

use crate::input::user_file::{FileId, file_id};

/// Each script makes the next version from the one before. Every version needs a database in
/// `tests/history/`.
const MIGRATIONS: [&str; 3] = [include_str!("v1.sql"), include_str!("v2.sql"), include_str!("v3.sql")];
/// Each lets a version before the latest be read as that.
const VIEWS: [&str; 2] = [include_str!("v1_as_v3.sql"), include_str!("v2_as_v3.sql")];
const VERSION: u32 = MIGRATIONS.len() as u32;
const APPLICATION_ID: u32 = u32::from_be_bytes(*b"CWrn");
/// Far longer than another cellwarn holds the lock for.
const LOCK_WAIT: Duration = Duration::from_secs(3);

/// A history whose first page cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Damaged(&'static str);

/// Opens a history, making or upgrading it as needed. One that is up to date is not written to.
pub fn open_to_write(path: &Path) -> Result<Connection> {
    let open = || {
        check_header(path, true)?;
        let mut db = Connection::open_with_flags(plain_name(path), OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        let version = check(&db)?;
        ensure!(!db.is_readonly(rusqlite::MAIN_DB)?, "it is read-only");
        if version < VERSION {
            migrate(&mut db)?;
        }
        // With a write-ahead log, readers and the writer never wait for each other. FULL makes a commit
        // outlast a power cut too.
        db.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;
             PRAGMA journal_size_limit = 4194304; PRAGMA temp_store = MEMORY",
        )?;
        Ok(db)
    };
    open().with_context(|| format!("cannot keep the history in {}", path.display()))
}

pub fn open_to_read(path: &Path) -> Result<Connection> {
    let open = |name: PathBuf, flags| {
        let db = Connection::open_with_flags(name, flags)?;
        let version = check(&db)?;
        ensure!(version > 0, "nothing has been stored in it yet");
        db.pragma_update(None, "temp_store", "MEMORY")?;
        if let Some(views) = VIEWS.get(version as usize - 1) {
            db.execute_batch(views)?;
        }
        db.pragma_update(None, "query_only", true)?;
        Ok(db)
    };
    // A log cannot be started in a folder that the user may only read. Where there is none, nobody is
    // writing, and the file can be read as it stands.
    let as_it_stands = |error: anyhow::Error| {
        let path = path.canonicalize()?;
        let [_, log, _] = files(&path);
        let no_log = matches!(sqlite_code(&error), Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen))
            || is_passing_trouble(&error) && sqlite_code(&error) != Some(ErrorCode::DatabaseBusy);
        match url::Url::from_file_path(path) {
            Ok(url) if no_log && fs::metadata(log).map_or(true, |log| log.len() == 0) => {
                let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
                open(format!("{url}?immutable=1").into(), flags)
            }
            _ => Err(error),
        }
    };
    // Opened for writing where that is allowed, so that SQLite tidies its log away afterwards.
    check_header(path, false)
        .and_then(|()| open(plain_name(path), OpenFlags::SQLITE_OPEN_READ_WRITE).or_else(as_it_stands))
        .with_context(|| format!("cannot read the history {}", path.display()))
}

/// The database, its log and the log's index.
pub fn files(path: &Path) -> [PathBuf; 3] {
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    ["", "-wal", "-shm"].map(|suffix| {
        let mut name = path.clone().into_os_string();
        name.push(suffix);
        name.into()
    })
}

/// Whether the cause is one that may go away by itself: a full or failing disk, or a lock.
pub fn is_passing_trouble(error: &anyhow::Error) -> bool {
    let kind = error.downcast_ref::<io::Error>().map(io::Error::kind);
    matches!(kind, Some(ErrorKind::StorageFull | ErrorKind::QuotaExceeded))
        || matches!(
            sqlite_code(error),
            Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure | ErrorCode::DatabaseBusy)
        )
}

pub(super) fn is_damage(error: &anyhow::Error) -> bool {
    error.is::<Damaged>()
        || matches!(sqlite_code(error), Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase))
}

/// Whether the fault lies in what was to be stored, so that it would fail in any history.
pub fn is_unstorable(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(rusqlite::Error::ToSqlConversionFailure(_)))
        || matches!(
            sqlite_code(error),
            Some(ErrorCode::ConstraintViolation | ErrorCode::TooBig | ErrorCode::TypeMismatch)
        )
}

/// Why a write failed, in few words.
pub fn cause(error: &anyhow::Error) -> String {
    match error.downcast_ref::<rusqlite::Error>() {
        Some(_) if sqlite_code(error) == Some(ErrorCode::SystemIoFailure) => {
            "the disk is full or failing".to_owned()
        }
        Some(error) => error.to_string(),
        None => error.root_cause().to_string(),
    }
}

fn sqlite_code(error: &anyhow::Error) -> Option<ErrorCode> {
    error.downcast_ref::<rusqlite::Error>()?.sqlite_error_code()
}

/// Keeps SQLite from reading `:memory:` or `file:...` as anything but a file's name.
fn plain_name(path: &Path) -> PathBuf {
    Path::new(".").join(path)
}

/// Judges a file by its first bytes, since even opening it with SQLite may change it.
///
/// Closing any descriptor of a file drops all of the process's locks on it (POSIX, fcntl), and another program
/// then takes the log for abandoned. So each file is judged once, before its first connection.
fn check_header(path: &Path, may_create: bool) -> Result<()> {
    static CHECKED: Mutex<BTreeSet<FileId>> = Mutex::new(BTreeSet::new());
    let mut checked = CHECKED.lock().unwrap_or_else(PoisonError::into_inner);
    // Not opened if it is there: it may be a pipe, or belong to something else.
    if may_create && !path.exists() {
        File::options().append(true).create(true).open(path)?;
    }
    ensure!(fs::metadata(path)?.is_file(), "it is not a regular file");
    if file_id(path).is_none_or(|id| !checked.contains(&id)) {
        read_header(path)?;
        checked.extend(file_id(path));
    }
    Ok(())
}

/// The offsets are those of "Database File Format", 1.3.
fn read_header(path: &Path) -> Result<()> {
    let mut header = Vec::new();
    File::open(path)?.take(72).read_to_end(&mut header)?;
    if header.is_empty() {
        return Ok(());
    }
    if !header.starts_with(b"SQLite format 3\0") {
        ensure!(!has_our_schema(path)?, Damaged("its first page is damaged"));
        bail!("it is not a database; it was left as it is");
    }
    let (&[.., version, _, application], 72) = (header.as_chunks::<4>().0, header.len()) else {
        bail!(Damaged("it is cut short"))
    };
    check_marks(u32::from_be_bytes(application), u32::from_be_bytes(version))
}

/// Whether a file is made of pages, and has a history's rows of `sqlite_schema` in the first of them.
fn has_our_schema(path: &Path) -> Result<bool> {
    let mut start = Vec::new();
    File::open(path)?.take(1 << 20).read_to_end(&mut start)?;
    let has = |row: &[u8]| start.windows(row.len()).any(|bytes| bytes == row);
    Ok(start.len() % 512 == 0 && (has(b"tableoutboxoutbox") || has(b"tableentriesentries")))
}

fn check_marks(application: u32, version: u32) -> Result<()> {
    ensure!(application == APPLICATION_ID, "it is another program's database; it was left as it is");
    ensure!(
        version <= VERSION,
        "it has schema version {version}, from a newer cellwarn, and this one knows up to version \
         {VERSION}; it was left as it is. Upgrade cellwarn, or name another file with --store"
    );
    Ok(())
}

/// Gives the version, which the log may have raised above the header's.
fn check(db: &Connection) -> Result<u32> {
    db.busy_timeout(LOCK_WAIT)?;
    db.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    let read = |name| db.pragma_query_value(None, name, |row| row.get::<_, i32>(0)).map(i32::cast_unsigned);
    let version = read("user_version")?;
    if version != 0 {
        check_marks(read("application_id")?, version)?;
    }
    db.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    Ok(version)
}

fn migrate(db: &mut Connection) -> Result<()> {
    let transaction = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
    // Another process may have got here first.
    for script in &MIGRATIONS[check(&transaction)? as usize..] {
        transaction.execute_batch(script)?;
    }
    transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    transaction.pragma_update(None, "user_version", VERSION)?;
    Ok(transaction.commit()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_version_that_is_only_in_the_log_is_refused_and_stays_there() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("h.db");
        let db = open_to_write(&path).unwrap();
        db.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true).unwrap();
        db.pragma_update(None, "user_version", VERSION + 1).unwrap();
        drop(db);
        let files = || [&path, &path.with_extension("db-wal")].map(|file| fs::read(file).unwrap());
        let before = files();
        assert!(read_header(&path).is_ok());
        for opened in [open_to_write(&path), open_to_read(&path)] {
            assert!(format!("{:#}", opened.unwrap_err()).contains("newer cellwarn"));
        }
        assert!(files() == before);
    }

    #[test]
    fn every_version_has_a_fixture() {
        for version in 1..=VERSION {
            let path = format!("{}/tests/history/v{version}.db", env!("CARGO_MANIFEST_DIR"));
            assert_eq!(fs::read(path).unwrap()[60..64], version.to_be_bytes());
        }
    }
}
