//! The databases by name: finding, creating, importing and deleting them.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{OwnedRwLockReadGuard, RwLock};
use tokio::time::timeout;
use typelog::{Database, Options};

use super::folder::{Folder, Name};
use super::{blocking, lock};
use crate::failure::{Code, Failure, Result};

const MOST_DATABASES: usize = 1024;
/// Some drivers do not wait for a close, so a delete may overtake it.
const CLOSE_WAIT: Duration = Duration::from_millis(250);

pub struct Catalog {
    /// Absent if the databases are in memory.
    folder: Option<Folder>,
    options: Options,
    entries: Mutex<BTreeMap<Name, Arc<Entry>>>,
    /// Held while a name is added or removed, which waits for the disk. Look-ups do not take it.
    changing: Mutex<()>,
}

pub struct Entry {
    name: Name,
    /// Shared by all who use the database, and emptied to delete it.
    database: Arc<RwLock<Option<Database>>>,
    /// Shared by write transactions, and held alone by a schema transaction. The library has such a lock
    /// too, but a wait for this one takes no thread, has the client's own timeout, and ends if the client goes.
    pub(super) schema_lock: Arc<RwLock<()>>,
}

/// A database that cannot be deleted while this is held.
pub type InUse = OwnedRwLockReadGuard<Option<Database>, Database>;

impl Entry {
    pub async fn hold(&self) -> Result<InUse> {
        let guard = self.database.clone().read_owned().await;
        OwnedRwLockReadGuard::try_map(guard, Option::as_ref).map_err(|_| not_found(&self.name))
    }
}

impl Catalog {
    /// Opens every database in `folder`. One that fails is reported, and tried again when it is asked for.
    pub fn open(folder: Option<&Path>, options: Options) -> Result<Self> {
        let folder = folder.map(Folder::open).transpose()?;
        let names = folder.as_ref().map(Folder::names).transpose()?.unwrap_or_default();
        let catalog = Self { folder, options, entries: Mutex::default(), changing: Mutex::default() };
        for name in names {
            if let Err(failure) = catalog.load(&name, false) {
                eprintln!("warning: `{name}` is not served: {}", failure.message);
            }
        }
        Ok(catalog)
    }

    pub fn names(&self) -> Vec<String> {
        lock(&self.entries).keys().map(Name::to_string).collect()
    }

    fn known(&self, name: &Name) -> Option<Arc<Entry>> {
        lock(&self.entries).get(name).cloned()
    }

    /// Also finds a directory that was put in the folder after the start.
    pub async fn find(self: &Arc<Self>, name: &str) -> Result<Arc<Entry>> {
        let name = Name::new(name).map_err(|failure| Code::NotFound.because(failure.message))?;
        if let Some(entry) = self.known(&name) {
            return Ok(entry);
        }
        let catalog = self.clone();
        blocking(move || catalog.load(&name, false)).await
    }

    /// Succeeds if the database exists already.
    pub async fn create(self: &Arc<Self>, name: &str) -> Result<()> {
        let (catalog, name) = (self.clone(), Name::new(name)?);
        blocking(move || catalog.load(&name, true).map(drop)).await
    }

    /// The `define` query that rebuilds a database's schema.
    pub async fn schema(self: &Arc<Self>, name: &str, with_functions: bool) -> Result<String> {
        let schema = self.find(name).await?.hold().await?.schema();
        blocking(move || {
            Ok(if with_functions { schema.to_string() } else { schema.to_typeql_without_functions() })
        })
        .await
    }

    fn load(&self, name: &Name, create: bool) -> Result<Arc<Entry>> {
        let _changing = lock(&self.changing);
        if let Some(entry) = self.known(name) {
            return Ok(entry);
        }
        if !create && !self.is_on_disk(name) {
            return Err(not_found(name));
        }
        self.check_room()?;
        Ok(self.add(name, self.open_database(name, create)?))
    }

    fn open_database(&self, name: &Name, create: bool) -> Result<Database> {
        let Some(folder) = &self.folder else { return Ok(self.options.in_memory()) };
        let database = self.options.clone().create(create).open(folder.path_of(name)?)?;
        database.warnings().into_iter().for_each(|warning| eprintln!("warning: `{name}`: {warning}"));
        Ok(database)
    }

    fn add(&self, name: &Name, database: Database) -> Arc<Entry> {
        let database = Arc::new(RwLock::new(Some(database)));
        let entry = Arc::new(Entry { name: name.clone(), database, schema_lock: Arc::default() });
        lock(&self.entries).insert(name.clone(), entry.clone());
        entry
    }

    fn is_on_disk(&self, name: &Name) -> bool {
        self.folder.as_ref().is_some_and(|folder| folder.has(name))
    }

    fn check_room(&self) -> Result<()> {
        if lock(&self.entries).len() >= MOST_DATABASES {
            return Err(Code::Limit.because(format!("a server holds at most {MOST_DATABASES} databases")));
        }
        Ok(())
    }

    fn check_new(&self, name: &Name) -> Result<()> {
        if self.known(name).is_some() || self.is_on_disk(name) {
            return Err(Code::Request.because(format!("a database named `{name}` exists already")));
        }
        self.check_room()
    }

    /// Makes a database that no one sees until `fill` has succeeded. It blocks.
    pub fn import(&self, name: &str, fill: impl FnOnce(&Database) -> Result<()>) -> Result<()> {
        let name = Name::new(name)?;
        self.check_new(&name)?;
        let draft = self.folder.as_ref().map(Folder::draft).transpose()?;
        let path = draft.as_ref().map(|draft| draft.path().join("imported"));
        let mut database =
            path.as_ref().map_or_else(|| Ok(self.options.in_memory()), |path| self.options.open(path))?;
        fill(&database)?;
        if path.is_some() {
            database.close()?;
        }

        let _changing = lock(&self.changing);
        self.check_new(&name)?;
        if let Some((folder, path)) = self.folder.as_ref().zip(path) {
            folder.publish(&path, &name)?;
            database = self.open_database(&name, false)?;
        }
        self.add(&name, database);
        Ok(())
    }

    pub async fn delete(self: &Arc<Self>, name: &str) -> Result<()> {
        let (catalog, entry) = (self.clone(), self.find(name).await?);
        let Ok(mut unused) = timeout(CLOSE_WAIT, entry.database.clone().write_owned()).await else {
            return Err(Code::InUse.because(format!("`{name}` is in use: close its transactions first")));
        };
        blocking(move || {
            let _changing = lock(&catalog.changing);
            let database = unused.take().ok_or_else(|| not_found(&entry.name))?;
            lock(&catalog.entries).remove(&entry.name);
            // What could not be saved is about to go anyway.
            let _ = database.close();
            catalog.folder.as_ref().map_or(Ok(()), |folder| folder.remove(&entry.name))
        })
        .await
    }

    /// Closes every database, and gives the first failure.
    pub async fn close(self: &Arc<Self>) -> Result<()> {
        let catalog = self.clone();
        blocking(move || {
            let _changing = lock(&catalog.changing);
            let entries = std::mem::take(&mut *lock(&catalog.entries));
            // One that cannot be read is being deleted.
            let open = entries.values().filter_map(|entry| entry.database.try_read().ok()?.clone());
            let outcomes: Vec<_> = open.map(|database| database.close()).collect();
            Ok(outcomes.into_iter().collect::<Result<(), _>>()?)
        })
        .await
    }
}

fn not_found(name: &Name) -> Failure {
    Code::NotFound.because(format!("no database is named `{name}`"))
}
