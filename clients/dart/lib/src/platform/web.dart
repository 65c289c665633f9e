import 'dart:async';
import 'dart:js_interop';

import '../transport.dart';

/// Sends [request] with `fetch`.
Future<AuthResponse> send(AuthRequest request) async {
  final controller = _AbortController();
  unawaited(request.abandoned.then((_) => controller.abort()));
  final init = _RequestInit(
    method: request.method,
    headers: request.headers.jsify(),
    body: request.body,
    signal: controller.signal,
    redirect: 'error',
  );
  final answer = await _fetch('${request.url}', init).toDart;
  return AuthResponse(
    status: answer.status,
    headers: {
      for (final name in const ['retry-after', 'date'])
        if (answer.headers.get(name) case final value?) name: value,
    },
    body: (await answer.text().toDart).toDart,
    url: answer.url.isEmpty ? null : Uri.parse(answer.url),
  );
}

/// Takes the Web Lock [name], and gives the function that releases it.
///
/// Gives null where there are none, as on plain http or in a sandboxed frame.
Future<void Function()?> takeLock(String name) async {
  final locks = _navigator?.locks;
  if (locks == null) return null;
  final (taken, released) = (Completer<void Function()?>(), Completer<void>());
  JSPromise hold(JSAny? _) {
    taken.complete(released.complete);
    return released.future.toJS;
  }

  final ended = locks.request(name, hold.toJS).toDart;
  return Future.any([
    taken.future,
    ended.then((_) => null, onError: (_) => null),
  ]);
}

/// Calls [onWrite] when another tab writes to `localStorage`, until the
/// returned function is called.
void Function() watchStorage(void Function() onWrite) {
  final listener = ((JSAny? _) => onWrite()).toJS;
  // A worker has no window.
  _window?.addEventListener('storage', listener);
  return () => _window?.removeEventListener('storage', listener);
}

@JS('fetch')
external JSPromise<_Response> _fetch(String url, _RequestInit init);

@JS('navigator')
external _Navigator? get _navigator;

@JS('window')
external _Window? get _window;

extension type _RequestInit._(JSObject _) implements JSObject {
  external factory _RequestInit({
    String method,
    JSAny? headers,
    String? body,
    JSObject signal,
    String redirect,
  });
}

extension type _Response._(JSObject _) implements JSObject {
  external int get status;
  external String get url;
  external _Headers get headers;
  external JSPromise<JSString> text();
}

extension type _Headers._(JSObject _) implements JSObject {
  external String? get(String name);
}

@JS('AbortController')
extension type _AbortController._(JSObject _) implements JSObject {
  external factory _AbortController();
  external JSObject get signal;
  external void abort();
}

extension type _Navigator._(JSObject _) implements JSObject {
  external _LockManager? get locks;
}

extension type _LockManager._(JSObject _) implements JSObject {
  external JSPromise request(String name, JSFunction hold);
}

extension type _Window._(JSObject _) implements JSObject {
  external void addEventListener(String type, JSFunction listener);
  external void removeEventListener(String type, JSFunction listener);
}
