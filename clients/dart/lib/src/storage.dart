import 'exception.dart';
import 'random.dart';

/// Where the session is kept, such as the keychain.
///
/// Keys have only letters, digits, `.`, `_` and `-`. No value is longer than
/// 2,048 bytes. A method that fails must throw.
abstract interface class AuthStorage {
  /// The value of [key], or null when there is none.
  ///
  /// It must not come from a cache: another isolate may have written since.
  Future<String?> read(String key);

  /// Stores [value] under [key], whole or not at all.
  Future<void> write(String key, String value);

  /// Removes [key], which need not exist.
  Future<void> delete(String key);
}

/// The app's storage, with every failure turned into `storage_failed`.
final class GuardedStorage implements AuthStorage {
  /// Wraps the app's storage.
  GuardedStorage(this._storage);

  final AuthStorage _storage;

  @override
  Future<String?> read(String key) => _guard(() => _storage.read(key));

  @override
  Future<void> write(String key, String value) =>
      _guard(() => _storage.write(key, value));

  @override
  Future<void> delete(String key) => _guard(() => _storage.delete(key));

  /// Throws unless a value that is written beside [key] can be read back.
  ///
  /// That tells an empty keychain from a locked one, which may read null too.
  Future<void> checkUnlocked(String key) async {
    final probe = '$key.${randomHex(4)}';
    await write(probe, 'probe');
    try {
      if (await read(probe) == null) throw _failed('It seems to be locked.');
    } finally {
      await delete(probe);
    }
  }

  static Future<T> _guard<T>(Future<T> Function() access) async {
    try {
      return await access();
    } on Object catch (error) {
      throw _failed(describe(error));
    }
  }

  static AuthException _failed(String reason) =>
      AuthException('storage_failed', "The device's storage failed. $reason");
}
