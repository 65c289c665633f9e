import 'dart:async';

import 'lock.dart';
import 'platform/platform.dart' as platform;
import 'results.dart';
import 'session.dart';
import 'slot.dart';
import 'storage.dart';
import 'user.dart';

/// The stored session, which another isolate or tab may change at any time.
final class SessionStore {
  /// The session under [key].
  SessionStore(GuardedStorage storage, String key)
    : _slot = Slot(storage, key),
      _lock = Lock(storage, '$key.writing');

  final Slot _slot;

  /// Never held across a request, so a logout does not wait for the network.
  final Lock _lock;
  final _changes = StreamController<AuthChange>.broadcast();
  void Function()? _stopWatching;
  Session? _lastSeen;

  /// Spares a signed-out app the test for a locked storage at every call.
  var _isSurelyEmpty = false;

  /// The user at the last look.
  AuthUser? get user => _lastSeen?.user;

  /// What each look or write has changed.
  Stream<AuthChange> get changes => _changes.stream;

  /// Takes the first look, which writes nothing.
  Future<void> open() async {
    _lastSeen = Session.read(await _slot.read());
    // A storage that fails is reported to the next call that needs it.
    _stopWatching = platform.watchStorage(() => read().ignore());
  }

  /// The session that is stored now.
  Future<Session?> read() => _lock.runLocally(_look);

  /// Stores what [change] makes of the session, and gives it once it is stored.
  Future<Session?> update(
    Session? Function(Session? current) change, {
    ChangeReason reasonForEnd = ChangeReason.signedOut,
  }) => _lock.run(() async {
    final current = await _look();
    final next = change(current);
    if (identical(next, current)) return current;
    await _slot.write(next?.toJson());
    await _notice(next, reasonForEnd);
    return next;
  });

  /// Forgets [session], and leaves alone one that has taken its place.
  Future<Session?> end(Session session, ChangeReason reason) => update(
    (current) => current?.id == session.id ? null : current,
    reasonForEnd: reason,
  );

  /// Ends [changes].
  void close() {
    _stopWatching?.call();
    unawaited(_changes.close());
  }

  Future<Session?> _look() async {
    final json = await (_isSurelyEmpty ? _slot.read() : _slot.readSurely());
    final session = Session.read(json);
    await _notice(session, ChangeReason.signedOut);
    return session;
  }

  /// Awaiting it lets listeners hear of a change before the caller goes on.
  Future<void> _notice(Session? session, ChangeReason reasonForEnd) async {
    final before = _lastSeen;
    _lastSeen = session;
    _isSurelyEmpty = session == null;
    if (_changes.isClosed) return;
    if (before?.id != session?.id) {
      final reason = session == null ? reasonForEnd : ChangeReason.signedIn;
      _changes.add(AuthChange(user, reason));
    } else if (before?.user != user) {
      _changes.add(AuthChange(user, ChangeReason.userUpdated));
    }
  }
}
