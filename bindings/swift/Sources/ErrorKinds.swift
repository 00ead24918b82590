extension HopweaveError {
  /// What went wrong.
  public struct Kind: StringBacked {
    /// A name that no release will change.
    public let rawValue: String

    /// Takes a name, which need not be a known one.
    public init(rawValue: String) { self.rawValue = rawValue }

    /// A text is not a user's id.
    public static let invalidID = Self(rawValue: "invalid_id")
    /// A text is not a message's id.
    public static let invalidMessageID = Self(rawValue: "invalid_message_id")
    /// A text is not an invite.
    public static let invalidInvite = Self(rawValue: "invalid_invite")
    /// A display name is too long, or holds a control character.
    public static let invalidName = Self(rawValue: "invalid_name")
    /// An address cannot be used.
    public static let invalidAddress = Self(rawValue: "invalid_address")
    /// A conversation id or content type has more than 128 bytes.
    public static let labelTooLong = Self(rawValue: "label_too_long")
    /// A body is too large.
    public static let tooLarge = Self(rawValue: "too_large")
    /// The user blocks the other party.
    public static let blocked = Self(rawValue: "blocked")
    /// Too many messages or files are waiting already.
    public static let outboxFull = Self(rawValue: "outbox_full")
    /// There were too many broadcasts or pings. See ``HopweaveError/retryAfter``.
    public static let rateLimited = Self(rawValue: "rate_limited")
    /// A file cannot be read, or a folder cannot be made.
    public static let invalidPath = Self(rawValue: "invalid_path")
    /// The user has no such file with that peer.
    public static let unknownFile = Self(rawValue: "unknown_file")
    /// The file has already arrived or failed.
    public static let fileEnded = Self(rawValue: "file_ended")
    /// The node does not host that user.
    public static let unknownUser = Self(rawValue: "unknown_user")
    /// The default user cannot be removed.
    public static let defaultUser = Self(rawValue: "default_user")
    /// The node hosts all the users that it can.
    public static let tooManyUsers = Self(rawValue: "too_many_users")
    /// An import would have replaced an identity.
    public static let identityExists = Self(rawValue: "identity_exists")
    /// An export needs a passphrase.
    public static let emptyPassphrase = Self(rawValue: "empty_passphrase")
    /// The passphrase does not open the export, or the export was altered.
    public static let wrongPassphrase = Self(rawValue: "wrong_passphrase")
    /// The bytes are not an exported identity.
    public static let invalidExport = Self(rawValue: "invalid_export")
    /// The database or export was written by a later release.
    public static let newerVersion = Self(rawValue: "newer_version")
    /// Another node is running in the data folder.
    public static let folderInUse = Self(rawValue: "folder_in_use")
    /// The data folder is sealed, and no key was given.
    public static let missingStorageKey = Self(rawValue: "missing_storage_key")
    /// The data folder has another storage key, or none.
    public static let wrongStorageKey = Self(rawValue: "wrong_storage_key")
    /// The key could not be had, as before a phone's first unlock.
    public static let storageKeyUnavailable = Self(rawValue: "storage_key_unavailable")
    /// The storage key does not have 32 bytes.
    public static let invalidStorageKey = Self(rawValue: "invalid_storage_key")
    /// The database is damaged. It is left as it was found.
    public static let damagedDatabase = Self(rawValue: "damaged_database")
    /// There is no room on the disk.
    public static let diskFull = Self(rawValue: "disk_full")
    /// The data folder could not be read or written for some other reason.
    public static let storage = Self(rawValue: "storage")
    /// The link was removed, or belongs to another node.
    public static let unknownLink = Self(rawValue: "unknown_link")
    /// The node has all the links that it can.
    public static let tooManyLinks = Self(rawValue: "too_many_links")
    /// The node dials all the Internet peers that it can.
    public static let tooManyPeers = Self(rawValue: "too_many_peers")
    /// A link's module name is not usable.
    public static let invalidModuleName = Self(rawValue: "invalid_module_name")
    /// A link could not be set up.
    public static let linkFailed = Self(rawValue: "link_failed")
    /// No route to the id is known.
    public static let unreachable = Self(rawValue: "unreachable")
    /// No answer came in time.
    public static let timedOut = Self(rawValue: "timed_out")
    /// Nobody listens on the port.
    public static let notListening = Self(rawValue: "not_listening")
    /// The other app refused the stream.
    public static let refused = Self(rawValue: "refused")
    /// There is no room for another stream just now.
    public static let busy = Self(rawValue: "busy")
    /// The stream was dropped before it was complete.
    public static let aborted = Self(rawValue: "aborted")
    /// The other node stopped, or was out of reach for too long.
    public static let connectionLost = Self(rawValue: "connection_lost")
    /// This direction of the stream has been finished.
    public static let streamFinished = Self(rawValue: "stream_finished")
    /// The port has a listener already.
    public static let portInUse = Self(rawValue: "port_in_use")
    /// Port 0 carries files.
    public static let reservedPort = Self(rawValue: "reserved_port")
    /// No route could meet the dial options.
    public static let invalidOptions = Self(rawValue: "invalid_options")
    /// The node is suspended.
    public static let suspended = Self(rawValue: "suspended")
    /// The node has stopped.
    public static let stopped = Self(rawValue: "stopped")
    /// A fault in Hopweave itself.
    public static let `internal` = Self(rawValue: "internal")
  }
}
