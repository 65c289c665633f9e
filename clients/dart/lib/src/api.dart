import 'dart:async';
import 'dart:convert';

import 'exception.dart';
import 'json.dart';
import 'random.dart';
import 'retry_after.dart';
import 'transport.dart';

/// A call of an auth route, whose answer is a [T].
final class Call<T extends Object> {
  /// A call whose answer has a body.
  Call(this.method, this.path, T? Function(Json) read, {this.body})
    : _read = ((_, fields) => read(fields));

  Call._(this.method, this.path, this._read, this.body);

  /// A POST that is answered with 204.
  static Call<bool> withoutAnswer(String path, Json body) =>
      Call._('POST', path, (status, _) => status == 204 ? true : null, body);

  /// The HTTP method.
  final String method;

  /// The path under the auth routes.
  final String path;

  /// What is sent as JSON.
  final Json? body;

  final T? Function(int status, Json fields) _read;
}

/// The path of one of a [provider]'s routes.
String route(String provider, String action) =>
    '/${Uri.encodeComponent(provider)}/$action';

/// Calls the server's auth routes. It knows nothing of the session.
final class Api {
  /// The routes under [authUrl].
  Api({
    required this.authUrl,
    required this.transport,
    required this.timeout,
    required this.retryDelays,
    required this.now,
  });

  /// A longer `Retry-After` is the caller's to wait out.
  static const _longestWait = Duration(seconds: 5);

  /// Where the routes are, with no slash at the end.
  final Uri authUrl;

  /// What sends each request.
  final AuthTransport transport;

  /// How long each answer may take.
  final Duration timeout;

  /// The wait before each retry.
  final List<Duration> retryDelays;

  /// The device's clock, which is only ever compared with itself.
  final DateTime Function() now;

  /// By route: the last refusal that had a `Retry-After`, and its time.
  final _pauses = <String, (AuthException, DateTime)>{};

  /// Whether [url] has the server's origin.
  bool isOurs(Uri url) =>
      url.scheme == authUrl.scheme &&
      url.host == authUrl.host &&
      url.port == authUrl.port &&
      url.userInfo.isEmpty;

  /// Repeats an [attempt] that does no harm when the server gets it twice.
  Future<T> retrying<T>(Future<T> Function() attempt) async {
    for (final delay in retryDelays) {
      try {
        return await attempt();
      } on AuthException catch (error) {
        final asked = error.retryAfter ?? Duration.zero;
        final mayPass = error.isTemporary && error.code != 'storage_failed';
        if (!mayPass || asked > _longestWait) rethrow;
        // Devices that failed together must not return together.
        await Future<void>.delayed(
          asked + delay * (1 + random.nextDouble() / 2),
        );
      }
    }
    return attempt();
  }

  /// Sends [call] once.
  Future<T> send<T extends Object>(
    Call<T> call, {
    String? accessToken,
    String? idempotencyKey,
  }) async {
    final name = '${call.method} $authUrl${call.path}';
    _checkPause(name);
    final AuthResponse(:status, :headers, :body, :url) = await _exchange(call, {
      'accept': 'application/json',
      if (call.body != null) 'content-type': 'application/json; charset=utf-8',
      if (accessToken != null) 'authorization': 'Bearer $accessToken',
      if (idempotencyKey != null) 'idempotency-key': idempotencyKey,
    });
    final layers =
        isOurs(url ?? authUrl) ? layersOf(parseObject(body) ?? {}) : <Json>[];

    var code = 'unexpected_answer';
    var message =
        '$name got an unexpected HTTP $status. Check the network, the URL, '
        'and that the server has this feature on.';
    for (final fields in layers) {
      if (status >= 200 && status < 300) {
        if (call._read(status, fields) case final answer?) return answer;
      } else if (fields case {
        'code': final String what,
        'message': final String why,
      } when status >= 400) {
        final sent = [accessToken, ...?call.body?.values];
        (code, message) = (_without(sent, what), _without(sent, why));
        break;
      }
    }
    final retryAfter = retryAfterOf({
      for (final MapEntry(:key, :value) in headers.entries)
        key.toLowerCase(): value,
    }, now());
    final error = AuthException(
      code,
      message,
      status: status,
      retryAfter: retryAfter,
    );
    if (retryAfter != null) _pauses[name] = (error, now());
    throw error;
  }

  void _checkPause(String name) {
    if (_pauses[name] case (
      AuthException(retryAfter: final asked?) && final error,
      final at,
    )) {
      final left = asked - now().difference(at);
      // More left than was asked for means that the clock was set back.
      if (left > Duration.zero && left <= asked) {
        throw AuthException(
          error.code,
          error.message,
          status: error.status,
          retryAfter: left,
        );
      }
      _pauses.remove(name);
    }
  }

  Future<AuthResponse> _exchange(
    Call<Object> call,
    Map<String, String> headers,
  ) async {
    final abandoned = Completer<void>();
    final request = AuthRequest(
      method: call.method,
      url: Uri.parse('$authUrl${call.path}'),
      headers: headers,
      body: call.body == null ? null : jsonEncode(call.body),
      abandoned: abandoned.future,
    );
    try {
      return await transport(request).timeout(timeout);
    } on Object catch (error) {
      abandoned.complete();
      throw networkError(authUrl, error);
    }
  }

  /// A gateway may quote the token that it refuses.
  static String _without(List<Object?> sent, String text) => sent
      .whereType<String>()
      .where((value) => value.length >= 16)
      .fold(text, (text, secret) => text.replaceAll(secret, '…'));
}
