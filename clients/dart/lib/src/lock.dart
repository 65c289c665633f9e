import 'dart:async';

import 'lease.dart';
import 'platform/platform.dart' as platform;
import 'storage.dart';

/// Lets the clients on one storage take turns. It is not re-entrant.
final class Lock {
  /// The lock of this name, which is also a key in the storage.
  Lock(AuthStorage storage, this._name) : _lease = Lease(storage, _name);

  final Lease _lease;
  final String _name;
  Future<void> _last = Future.value();

  /// Runs [work] while no other isolate or tab holds the lock.
  Future<T> run<T>(Future<T> Function() work) => runLocally(() async {
    final release = await platform.takeLock(_name);
    if (release == null) return _lease.hold(work);
    return work().whenComplete(release);
  });

  /// Runs [work] after this client's earlier turns, and ignores other clients.
  Future<T> runLocally<T>(Future<T> Function() work) async {
    final (before, done) = (_last, Completer<void>());
    _last = done.future;
    await before;
    try {
      return await work();
    } finally {
      done.complete();
    }
  }
}

/// Gives callers that overlap, and ask for the same thing, one result.
final class Shared<T> {
  final _running = <Object, Future<T>>{};

  /// The result of the [work] that is running under [key], or of this one.
  Future<T> run(Object key, Future<T> Function() work) =>
      _running[key] ??= work().whenComplete(
        () => _running.remove(key)?.ignore(),
      );
}
