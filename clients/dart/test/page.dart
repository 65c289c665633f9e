// The app as a web page on `localStorage`. The test calls `run`, and supplies
// `sha256` and `tell`.
import 'dart:convert';
import 'dart:js_interop';

import 'package:nestjs_apple_auth/nestjs_apple_auth.dart';

import 'commands.dart';

void main() {
  final app = App(
    storage: _LocalStorage(),
    sha256:
        (bytes) async =>
            base64.decode((await _sha256(ascii.decode(bytes)).toDart).toDart),
    onChange: (change) => _tell(change['reason']! as String),
  );
  JSPromise<JSString> run(String name, String arguments) =>
      app
          .run(name, jsonDecode(arguments) as List<Object?>)
          .then((outcome) => jsonEncode(outcome).toJS)
          .toJS;
  _run = run.toJS;
}

final class _LocalStorage implements AuthStorage {
  @override
  Future<String?> read(String key) async => _getItem(key);

  @override
  Future<void> write(String key, String value) async => _setItem(key, value);

  @override
  Future<void> delete(String key) async => _removeItem(key);
}

@JS('run')
external set _run(JSFunction run);

@JS('sha256')
external JSPromise<JSString> _sha256(String text);

@JS('tell')
external void _tell(String reason);

@JS('localStorage.getItem')
external String? _getItem(String key);

@JS('localStorage.setItem')
external void _setItem(String key, String value);

@JS('localStorage.removeItem')
external void _removeItem(String key);
