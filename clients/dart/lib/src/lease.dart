import 'dart:async';

import 'random.dart';
import 'storage.dart';

/// A lock between isolates, which share nothing but the storage.
///
/// Storage has no compare-and-set, so this follows Lamport's fast mutual
/// exclusion: write your name on a door, claim the key if it is free, and enter
/// if the door still has your name. Nobody waits unless there is a rival.
///
/// The holder keeps changing its claim. One that stands still was left by an
/// app that was killed, and no clock is needed to see that. A holder that is
/// only frozen loses the lock too, which the server allows for: it gives
/// parallel refreshes the same token.
final class Lease {
  /// The lock under this key, for a holder who takes one turn at a time.
  Lease(this._storage, this._key);

  static const _poll = Duration(milliseconds: 50);
  static const _beat = Duration(milliseconds: 500);

  /// By then a rival who has entered has overwritten our claim.
  static const _contest = Duration(milliseconds: 750);
  static const _lifetime = Duration(seconds: 2);

  /// A holder whose work hangs must not keep the others out for good.
  static const _mostBeats = 120;

  final AuthStorage _storage;
  final String _key;
  final _name = randomHex(8);
  var _beats = 0;

  String get _door => '$_key.door';

  /// Waits for the turn, and keeps it while [work] runs.
  Future<T> hold<T>(Future<T> Function() work) async {
    await _attempt(_take);
    var beating = Future<void>.value();
    final timer = Timer.periodic(_beat, (timer) {
      if (timer.tick >= _mostBeats) timer.cancel();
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
    while (true) {
      final left = await _outwait(ours: Duration.zero);
      await _write(_door, _name);
      if (await _storage.read(_key) != left) continue;
      await _claim();
      if (!_isRivals(await _storage.read(_door))) return;
      final standing = await _outwait(ours: _contest);
      if (standing != null && !_isRivals(standing)) return;
    }
  }

  /// Gives null once the key is free, or a claim that has stood still: a
  /// rival's for its lifetime, or our own for the time [ours].
  Future<String?> _outwait({required Duration ours}) async {
    var seen = await _storage.read(_key);
    var still = Duration.zero;
    while (seen != null && still < (_isRivals(seen) ? _lifetime : ours)) {
      await Future<void>.delayed(_poll);
      final now = await _storage.read(_key);
      still = now == seen ? still + _poll : Duration.zero;
      seen = now;
    }
    return seen;
  }

  Future<void> _claim() => _write(_key, '$_name ${_beats++}');

  Future<void> _write(String key, String value) =>
      _storage.write(key, value).timeout(_lifetime);

  bool _isRivals(String? value) => value != null && !value.startsWith(_name);

  Future<void> _release() async {
    if (_isRivals(await _storage.read(_key))) return;
    await _storage.delete(_door);
    await _storage.delete(_key);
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
