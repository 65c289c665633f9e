import 'dart:async';

import 'random.dart';
import 'storage.dart';

/// A lock between isolates, which share nothing but the storage.
///
/// The holder keeps changing the stored value. One that stands still was left
/// by an app that was killed, and no clock is needed to see that.
///
/// Storage has no compare-and-set, so a very slow write can admit two holders.
/// The server gives parallel refreshes the same token, which makes that safe.
final class Lease {
  /// The lock under this key, for a holder who takes one turn at a time.
  Lease(this._storage, this._key);

  /// How long a rival's write may take to land.
  static const _settle = Duration(milliseconds: 25);
  static const _poll = Duration(milliseconds: 100);
  static const _beat = Duration(seconds: 1);
  static const _lifetime = Duration(seconds: 3);

  final AuthStorage _storage;
  final String _key;
  final _holder = randomHex(8);
  var _beats = 0;

  /// Waits for the turn, and keeps it while [work] runs.
  Future<T> hold<T>(Future<T> Function() work) async {
    await _attempt(_take);
    var beating = Future<void>.value();
    final timer = Timer.periodic(_beat, (_) {
      beating = beating.then((_) => _attempt(_claim));
    });
    try {
      return await work();
    } finally {
      timer.cancel();
      await beating;
      await _attempt(_release);
    }
  }

  Future<void> _take() async {
    do {
      await _waitUntilFree();
      await _claim();
      await Future<void>.delayed(_settle);
    } while (_isRivals(await _storage.read(_key)));
  }

  Future<void> _waitUntilFree() async {
    var seen = await _storage.read(_key);
    var unchanged = Duration.zero;
    while (_isRivals(seen) && unchanged < _lifetime) {
      await Future<void>.delayed(_poll);
      final now = await _storage.read(_key);
      unchanged = now == seen ? unchanged + _poll : Duration.zero;
      seen = now;
    }
  }

  Future<void> _claim() =>
      _storage.write(_key, '$_holder ${_beats++}').timeout(_lifetime);

  bool _isRivals(String? value) => value != null && !value.startsWith(_holder);

  Future<void> _release() async {
    if (!_isRivals(await _storage.read(_key))) await _storage.delete(_key);
  }

  static Future<void> _attempt(Future<void> Function() step) async {
    try {
      await step();
    } on Exception {
      // A full disk must not stop a logout. Work that needs the storage will
      // report its failure.
    }
  }
}
