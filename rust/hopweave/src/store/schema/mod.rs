//! The versions of the schema, and the steps between them.

use rusqlite::Connection;

use crate::error::{Error, Fault};

/// "hopw", in the header of every database of ours.
const APPLICATION_ID: u32 = 0x686f_7077;

/// Step `n` takes a database from version `n` to `n + 1`. A released step never changes.
pub(super) const STEPS: &[&str] = &[include_str!("1.sql"), include_str!("2.sql")];

/// The version of a database, if it is ours and we can read it.
pub(super) fn version(db: &Connection) -> Result<usize, Fault> {
    let pragma = |name| db.pragma_query_value(None, name, |row| row.get::<_, u32>(0));
    let version = pragma("user_version")? as usize;
    if pragma("application_id")? != APPLICATION_ID || version == 0 {
        Err(Fault::DAMAGED)
    } else if version > STEPS.len() {
        Err(Error::NewerVersion.into())
    } else {
        Ok(version)
    }
}

/// Takes the steps after version `from`, each in a transaction of its own.
///
/// Foreign keys are off until the last is done. SQLite changes a table by dropping it for a copy,
/// which would otherwise delete every row that refers to it.
pub(super) fn migrate(db: &mut Connection, from: usize, steps: &[&str]) -> Result<(), Fault> {
    db.execute_batch("PRAGMA foreign_keys = OFF")?;
    for (version, step) in (1u32..).zip(steps).skip(from) {
        let transaction = db.transaction()?;
        transaction.execute_batch(step)?;
        transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
        transaction.pragma_update(None, "user_version", version)?;
        transaction.commit()?;
    }
    Ok(db.execute_batch("PRAGMA foreign_keys = ON")?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_migration_keeps_the_steps_before_it_and_can_be_taken_up_again() {
        let mut db = Connection::open_in_memory().unwrap();
        let (one, three) = ("CREATE TABLE t (n)", "INSERT INTO t VALUES (3)");
        let broken = [one, "INSERT INTO t VALUES (2); nonsense", three];
        assert!(migrate(&mut db, 0, &broken).is_err());
        assert_eq!(version(&db).unwrap(), 1);

        migrate(&mut db, 1, &[one, "INSERT INTO t VALUES (2)", three]).unwrap();
        let rows = db.query_row("SELECT group_concat(n) FROM t", [], |row| row.get(0));
        assert_eq!(rows, Ok("2,3".to_owned()));
    }

    #[test]
    fn version_2_names_the_control_messages_and_reads_no_page_of_history() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut db = Connection::open(file.path()).unwrap();
        migrate(&mut db, 0, &STEPS[..1]).unwrap();
        let fill = "PRAGMA foreign_keys = OFF;
            WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 3)
            INSERT INTO messages (peer, kind, outgoing, id, status, stored_at, content)
            SELECT 1, i, 1, i, 'Q', 0, x'' FROM n";
        db.execute_batch(fill).unwrap();
        let sql = "SELECT rootpage FROM sqlite_schema WHERE name = 'messages'";
        let page: usize = db.query_row(sql, [], |row| row.get(0)).unwrap();
        drop(db);
        let mut bytes = std::fs::read(&file).unwrap();
        bytes[(page - 1) * 4096..][..4096].fill(0);
        std::fs::write(&file, bytes).unwrap();

        let mut db = Connection::open(file.path()).unwrap();
        migrate(&mut db, 1, STEPS).unwrap();
        let sql = "SELECT group_concat(message || ' ' || kind) FROM control_messages";
        let named = db.query_row(sql, [], |row| row.get(0));
        assert_eq!(named, Ok("3 file outcome,4 ping".to_owned()));
    }

    #[test]
    fn a_step_can_rebuild_a_table_without_losing_the_rows_that_refer_to_it() {
        let mut db = Connection::open_in_memory().unwrap();
        migrate(&mut db, 0, STEPS).unwrap();
        let fill = "INSERT INTO users VALUES (1, x'01', x'');
                    INSERT INTO peers (user, id) VALUES (x'01', x'02')";
        db.execute_batch(fill).unwrap();
        let rebuild = "CREATE TABLE copy (number INTEGER PRIMARY KEY, id BLOB UNIQUE);
                       INSERT INTO copy SELECT number, id FROM users;
                       DROP TABLE users;
                       ALTER TABLE copy RENAME TO users";
        migrate(&mut db, STEPS.len(), &[STEPS, &[rebuild]].concat()).unwrap();

        let peers = || db.query_row("SELECT count(*) FROM peers", [], |row| row.get(0));
        assert_eq!(peers(), Ok(1));
        db.execute_batch("DELETE FROM users").unwrap();
        assert_eq!(peers(), Ok(0), "foreign keys are on again");
    }
}
