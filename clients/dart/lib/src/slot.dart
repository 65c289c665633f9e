import 'dart:convert';
import 'dart:math';

import 'exception.dart';
import 'json.dart';
import 'random.dart';
import 'storage.dart';

/// One JSON object in storage, replaced whole or not at all.
///
/// Some keychains fail above 2,048 bytes, so a longer text is stored in parts,
/// and the key names them. New parts go to the bank that is not in use: an app
/// that is killed before it has written the key still finds the old ones.
final class Slot {
  /// The slot under this key. Writers must take turns.
  Slot(this._storage, this._key);

  static const _partLength = 2000;
  static const _banks = ['a', 'b'];

  final GuardedStorage _storage;
  final String _key;

  /// The object, or null when it is absent, damaged or hidden by a lock.
  Future<Json?> read() async {
    final head = parseObject(await _storage.read(_key));
    if (head case {
      'bank': final String bank,
      'parts': final int count,
      'tag': final String tag,
    }) {
      final text = StringBuffer();
      for (var n = 0; n < count; n++) {
        final part = await _storage.read('$_key.$bank$n');
        if (part == null || !part.startsWith(tag)) {
          final wasReplaced = (await _readHead())?['tag'] != tag;
          return wasReplaced ? read() : null;
        }
        text.write(part.substring(tag.length));
      }
      return parseObject('$text');
    }
    return head;
  }

  /// As [read], but a storage that is locked throws.
  Future<Json?> readSurely() async {
    if (await read() case final value?) return value;
    await _storage.checkUnlocked(_key);
    // It may have been unlocked just now.
    return read();
  }

  /// Stores [value], or empties the slot when it is null.
  Future<void> write(Json? value) async {
    final text = _toAscii(jsonEncode(value));
    String? bank;
    var count = 0;
    if (value == null) {
      await _storage.delete(_key);
    } else if (text.length <= _partLength) {
      await _storage.write(_key, text);
    } else {
      final inUse = (await _readHead())?['bank'];
      bank = _banks.firstWhere((name) => name != inUse);
      final tag = randomHex(4);
      for (var at = 0; at < text.length; at += _partLength) {
        final part = text.substring(at, min(at + _partLength, text.length));
        await _storage.write('$_key.$bank${count++}', '$tag$part');
      }
      final head = {'bank': bank, 'parts': count, 'tag': tag};
      await _storage.write(_key, jsonEncode(head));
    }
    for (final name in _banks) {
      await _sweep(name, from: name == bank ? count : 0);
    }
  }

  Future<Json?> _readHead() async => parseObject(await _storage.read(_key));

  /// Deletes from the last part down, so that an interruption leaves no gap.
  Future<void> _sweep(String bank, {required int from}) async {
    try {
      var end = from;
      while (await _storage.read('$_key.$bank$end') != null) {
        end++;
      }
      while (end > from) {
        await _storage.delete('$_key.$bank${--end}');
      }
    } on AuthException {
      // The value is stored, and the next write sweeps again.
    }
  }

  /// With escapes, a character is a byte and no cut splits one.
  static String _toAscii(String json) => json.replaceAllMapped(
    RegExp('[^ -~]'),
    (match) =>
        '\\u${match[0]!.codeUnitAt(0).toRadixString(16).padLeft(4, '0')}',
  );
}
