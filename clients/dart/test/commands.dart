// The repository's Jest tests use the client through these commands, so that
// they can put the real server and a faulty network behind it.
import 'dart:async';

import 'package:nestjs_apple_auth/nestjs_apple_auth.dart';
import 'package:nestjs_apple_auth/src/platform/platform.dart' as platform;

typedef Json = Map<String, Object?>;

/// An app with one client.
final class App {
  App({
    required this.storage,
    required this.sha256,
    required this.onChange,
    this.clock = DateTime.now,
  });

  final AuthStorage storage;
  final Future<List<int>> Function(List<int>) sha256;
  final void Function(Json change) onChange;
  final DateTime Function() clock;
  late AuthClient _auth;

  /// Gives the `value` or the `error` of a command, and how it is `printed`.
  Future<Json> run(String name, List<Object?> arguments) async {
    try {
      final value = await _run(name, arguments);
      return {'value': _toJson(value), 'printed': '$value'};
    } on AuthException catch (error) {
      return {
        'error': {
          'code': error.code,
          'message': '$error',
          'status': error.status,
          'retryAfter': error.retryAfter?.inSeconds,
          'isTemporary': error.isTemporary,
          'cause': error.cause?.runtimeType.toString(),
        },
      };
    } on Object catch (error) {
      return {
        'error': {'message': '$error'},
      };
    }
  }

  Future<Object?> _run(String name, List<Object?> arguments) async {
    T at<T>(int place) => arguments.elementAtOrNull(place) as T;
    Json json(int place) => at<Json?>(place) ?? {};
    Credential credential() => _credential(at(0), json(1));

    return await switch (name) {
      'open' => _open(json(0)),
      'user' => Future.value(_auth.user),
      'credential' => Future.value(credential()),
      'getUser' => _auth.getUser(),
      'reloadUser' => _auth.reloadUser(),
      'nonce' => _auth.nonce(),
      'signIn' => _auth.signIn(credential(), extra: json(2)),
      'signInAsGuest' => _auth.signInAsGuest(extra: json(0)),
      'adopt' => _auth.adopt(at(0)),
      'signOut' => _auth.signOut(),
      'link' => _auth.link(credential(), extra: json(2)),
      'unlink' => _auth.unlink(at(0)),
      'confirm' => _auth.confirm(credential()),
      'deleteAccount' => _auth.deleteAccount(
        arguments.isEmpty ? null : credential(),
      ),
      'startRedirect' => _startRedirect(at(0), json(1)),
      'finishRedirect' => _auth.finishRedirect(
        Uri.parse(at(0)),
        extra: json(1),
      ),
      'accessToken' => _auth.accessToken(),
      'refresh' => _auth.refresh(),
      'authorize' => _get(Uri.parse(at(0))),
      'close' => Future.sync(_auth.close),
      _ => throw UnsupportedError(name),
    };
  }

  Future<void> _open(Json options) async {
    final answeredBy = options['answeredBy'] as String?;
    Future<AuthResponse> transport(AuthRequest request) async {
      final AuthResponse(:status, :headers, :body) = await platform.send(
        request,
      );
      return AuthResponse(
        status: status,
        headers: headers,
        body: body,
        url: Uri.parse(answeredBy!),
      );
    }

    _auth = await AuthClient.open(
      url: Uri.parse(options['url']! as String),
      storage: storage,
      authPath: options['authPath'] as String? ?? '/auth',
      storageKey: options['storageKey'] as String?,
      transport: answeredBy == null ? null : transport,
      clock: clock,
    );
    _auth.changes.listen(
      (change) => onChange({
        'user': change.user?.toJson(),
        'reason': change.reason.name,
        'printed': '$change',
      }),
      onDone: () => onChange({'reason': 'done'}),
    );
  }

  Future<Uri> _startRedirect(String provider, Json options) =>
      _auth.startRedirect(
        provider,
        returnTo: Uri.parse(options['returnTo']! as String),
        purpose: RedirectPurpose.values.byName(
          options['purpose'] as String? ?? 'signIn',
        ),
        prompt: options['prompt'] as String?,
        sha256: sha256,
      );

  Future<AuthResponse> _get(Uri url) => _auth.authorize(
    url,
    (headers) => platform.send(
      AuthRequest(
        method: 'GET',
        url: url,
        headers: headers,
        body: null,
        abandoned: Completer<void>().future,
      ),
    ),
    statusOf: (response) => response.status,
  );
}

Credential _credential(String provider, Json fields) {
  String? text(String name) => fields[name] as String?;
  return switch (provider) {
    'apple' => Credential.apple(
      identityToken: text('identityToken'),
      authorizationCode: text('authorizationCode'),
      givenName: text('givenName'),
      familyName: text('familyName'),
      nonce: text('nonce'),
    ),
    'google' => Credential.google(
      idToken: text('idToken'),
      accessToken: text('accessToken'),
      serverAuthCode: text('serverAuthCode'),
      nonce: text('nonce'),
    ),
    'kakao' => Credential.kakao(
      idToken: text('idToken'),
      accessToken: text('accessToken'),
      nonce: text('nonce'),
    ),
    'naver' => Credential.naver(
      accessToken: text('accessToken'),
      refreshToken: text('refreshToken'),
    ),
    _ => Credential(provider, fields),
  };
}

Object? _toJson(Object? value) => switch (value) {
  AuthLogin() => {
    'user': value.user.toJson(),
    'isNewUser': value.isNewUser,
    if (value is AuthArrival) 'purpose': value.purpose.name,
  },
  AuthUser() => value.toJson(),
  AuthNonce() => {'nonce': value.nonce, 'hashedNonce': value.hashedNonce},
  AuthResponse() => {'status': value.status, 'body': value.body},
  (:final bool endedOnServer) => {'endedOnServer': endedOnServer},
  (:final List<Revocation> revocations) => [
    for (final one in revocations)
      {'provider': one.provider, 'status': one.status},
  ],
  _ => value?.toString(),
};
