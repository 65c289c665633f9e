import 'dart:async';

import 'answers.dart';
import 'api.dart';
import 'credential.dart';
import 'exception.dart';
import 'json.dart';
import 'lock.dart';
import 'logins.dart';
import 'platform/platform.dart' as platform;
import 'refresher.dart';
import 'results.dart';
import 'session.dart';
import 'session_store.dart';
import 'storage.dart';
import 'transport.dart';
import 'trips.dart';
import 'user.dart';

/// One person's session with a nestjs-apple-auth server.
///
/// ```dart
/// final auth = await AuthClient.open(url: api, storage: storage);
/// await auth.signIn(Credential.apple(identityToken: token));
/// final bearer = await auth.accessToken();
/// ```
///
/// A call that fails throws an [AuthException]. The person is signed out only
/// when they ask for it, or when the server refuses their refresh token.
///
/// Each isolate or tab opens a client of its own, on the same storage.
interface class AuthClient {
  AuthClient._(
    this._api,
    this._store,
    this._refresher,
    this._logins,
    this._trips,
  );

  /// Reads the session from [storage]. It sends nothing, so it works offline.
  ///
  /// [url] is your API, with its global prefix, and the server's routes are at
  /// [authPath] under it. [storageKey] is made from both by default, so that
  /// one server's tokens never go to another.
  ///
  /// Each answer of an auth route may take [timeout]. A login, refresh or
  /// logout is tried again after each of [retryDelays]. [transport] replaces
  /// `dart:io` or `fetch`, and [clock] replaces [DateTime.now].
  ///
  /// Throws `storage_failed` when [storage] throws, as a locked keychain does.
  /// For one that reads null instead, see [getUser].
  static Future<AuthClient> open({
    required Uri url,
    required AuthStorage storage,
    String authPath = '/auth',
    String? storageKey,
    Duration timeout = const Duration(seconds: 15),
    List<Duration> retryDelays = const [
      Duration(milliseconds: 500),
      Duration(seconds: 2),
    ],
    AuthTransport? transport,
    DateTime Function() clock = DateTime.now,
  }) async {
    if (timeout <= Duration.zero) {
      throw ArgumentError.value(timeout, 'timeout', 'Must be positive');
    }
    final api = Api(
      authUrl: _authUrl(url, authPath),
      transport: transport ?? platform.send,
      timeout: timeout,
      retryDelays: List.of(retryDelays),
      now: clock,
    );
    final key =
        storageKey ?? '${api.authUrl}'.replaceAll(RegExp(r'[^\w.-]'), '_');
    final guarded = GuardedStorage(storage);
    final store = SessionStore(guarded, key);
    final refresher = Refresher(api, store, Lock(guarded, '$key.refreshing'));
    final logins = Logins(
      api,
      store,
      refresher,
      Lock(guarded, '$key.signing-in'),
    );
    await store.open();
    return AuthClient._(api, store, refresher, logins, Trips(guarded, key));
  }

  final Api _api;
  final SessionStore _store;
  final Refresher _refresher;
  final Logins _logins;
  final Trips _trips;
  var _isClosed = false;

  /// Who was signed in when the storage was last read, as every call does.
  AuthUser? get user => _store.user;

  /// Each login, logout and change to [user]. It never carries an error.
  ///
  /// This is a broadcast stream, and does not repeat the present state. What
  /// another isolate did is told at this client's next call.
  Stream<AuthChange> get changes => _store.changes;

  /// Reads the storage again, and gives [user]. It sends nothing.
  ///
  /// Call it when the app resumes, to learn what a background isolate did, or
  /// what a keychain hid that was locked at [open]. It throws `storage_failed`
  /// while that is so: null always means that nobody is signed in.
  Future<AuthUser?> getUser() => _call(() async => (await _store.read())?.user);

  /// Asks the server for the user, and stores the answer.
  Future<AuthUser> reloadUser() => _call(() => _keepUser('GET', '/me'));

  /// Asks the server for a nonce and its hash, for one login.
  Future<AuthNonce> nonce() => _call(
    () => _api.retrying(() => _api.send(Call('POST', '/nonce', readNonce))),
  );

  /// Signs in with [credential]. A guest becomes that user.
  ///
  /// [extra] adds fields for the server's hooks, such as accepted terms. After
  /// a temporary failure, or a hook's refusal, the same credential works again.
  Future<AuthLogin> signIn(
    Credential credential, {
    Map<String, Object?> extra = const {},
  }) => _call(
    () => _logins.signIn(
      route(credential.provider, 'login'),
      withExtra(credential.fields, extra),
    ),
  );

  /// Makes a guest, unless somebody is signed in already.
  Future<AuthLogin> signInAsGuest({Map<String, Object?> extra = const {}}) =>
      _call(() => _logins.signInAsGuest(withExtra({}, extra)));

  /// Takes over a session that a route of your own has started.
  ///
  /// [login] is the decoded JSON of what the server's `startSession` or `login`
  /// returned. Anything else is refused with `unexpected_answer`.
  Future<AuthLogin> adopt(Object? login) => _call(() => _logins.adopt(login));

  /// Forgets the session, then tells the server.
  ///
  /// Offline it succeeds too, and `endedOnServer` is false.
  Future<({bool endedOnServer})> signOut() =>
      _call(() async => (endedOnServer: await _logins.signOut()));

  /// Adds the identity of [credential] to the user, and gives the user.
  Future<AuthUser> link(
    Credential credential, {
    Map<String, Object?> extra = const {},
  }) => _call(
    () => _keepUser(
      'POST',
      route(credential.provider, 'link'),
      body: withExtra(credential.fields, extra),
    ),
  );

  /// Removes the user's identity at [provider], and gives the user.
  Future<AuthUser> unlink(String provider) =>
      _call(() => _keepUser('DELETE', route(provider, 'link')));

  /// Mends `recent_login_required`, with a fresh [credential] of this user's.
  Future<void> confirm(Credential credential) =>
      _call(() => _confirm(credential.provider, credential.fields));

  /// Deletes the user, and gives what became of the providers' grants.
  ///
  /// A fresh Apple [credential] lets the server revoke a grant that it lacks.
  Future<({List<Revocation> revocations})> deleteAccount([
    Credential? credential,
  ]) => _call(() async {
    final (revocations, session) = await _refresher.send(
      Call('DELETE', '/me', readRevocations, body: credential?.fields),
    );
    await _store.end(session, ChangeReason.deleted);
    return (revocations: revocations);
  });

  /// Starts the redirect flow, and gives the URL to open in a browser.
  ///
  /// [returnTo] is one of the server's `AUTH_RETURN_URLS`, and [prompt] is
  /// passed to the provider. With `package:crypto`, [sha256] is
  /// `(bytes) => sha256.convert(bytes).bytes`.
  Future<Uri> startRedirect(
    String provider, {
    required Uri returnTo,
    required FutureOr<List<int>> Function(List<int> bytes) sha256,
    RedirectPurpose purpose = RedirectPurpose.signIn,
    String? prompt,
  }) => _call(() async {
    if (!returnTo.hasScheme) {
      throw ArgumentError.value(returnTo, 'returnTo', 'Must be a whole URL');
    }
    final session = await _store.read();
    if (session == null && purpose != RedirectPurpose.signIn) throw signedOut;
    final query = await _trips.start(
      provider: provider,
      purpose: purpose,
      returnTo: '$returnTo',
      sessionId: session?.id,
      sha256: sha256,
    );
    return Uri.parse('${_api.authUrl}${route(provider, 'authorize')}').replace(
      queryParameters: {...query, if (prompt != null) 'prompt': prompt},
    );
  });

  /// Ends the redirect flow with the [url] at which the browser came back.
  ///
  /// Pass it any deep link. It gives null for one that holds no answer, or an
  /// answer that was dealt with before. [extra] is as for [signIn].
  Future<AuthArrival?> finishRedirect(
    Uri url, {
    Map<String, Object?> extra = const {},
  }) => _call(
    () => _trips.finish(
      url,
      (trip, body) => _redeem(trip, withExtra(body, extra)),
    ),
  );

  /// An access token, refreshed when due, or null when the session has ended.
  ///
  /// Throws when the token has expired and no new one can be had for now.
  Future<String?> accessToken() =>
      _call(() async => (await _refresher.current())?.tokens.accessToken);

  /// Replaces the tokens now, as for new claims or after a socket's refusal.
  Future<void> refresh() => _call(() async {
    final session = await _store.read() ?? (throw signedOut);
    if (await _refresher.renew(session) == null) throw signedOut;
  });

  /// Makes a request to [url] with any HTTP library, as the user.
  ///
  /// [send] gets the headers to add, which are empty for another origin than
  /// the API's and when nobody is signed in. If [statusOf] its response is 401,
  /// the tokens are refreshed and it is called once more, though never for
  /// somebody who has signed in since.
  ///
  /// [send] must request [url], follow no redirect, and return a 401 like any
  /// other response. An [Exception] from it is thrown as `network_error`, and
  /// is that exception's [AuthException.cause].
  Future<R> authorize<R>(
    Uri url,
    Future<R> Function(Map<String, String> headers) send, {
    required int? Function(R response) statusOf,
  }) => _call(() async {
    if (!url.hasScheme) throw ArgumentError('Must be a whole URL.', 'url');
    Future<R> sendAs(Session? session) async {
      final token = session?.tokens.accessToken;
      try {
        return await send({
          if (token != null) 'authorization': 'Bearer $token',
        });
      } on AuthException {
        rethrow;
      } on Exception catch (error) {
        throw networkError(url, error, cause: error);
      }
    }

    final session = _api.isOurs(url) ? await _refresher.current() : null;
    final response = await sendAs(session);
    if (session == null || statusOf(response) != 401) return response;
    final renewed = await _refresher.renew(session);
    return renewed == null ? response : await sendAs(renewed);
  });

  /// Ends [changes], and leaves the person signed in.
  ///
  /// Calls that are under way finish. Later ones throw a [StateError].
  void close() {
    _isClosed = true;
    _store.close();
  }

  Future<T> _call<T>(Future<T> Function() work) async {
    if (_isClosed) throw StateError('This AuthClient is closed.');
    return work();
  }

  Future<AuthArrival> _redeem(Trip trip, Json body) async {
    final Trip(:provider, :purpose, :sessionId, :idempotencyKey) = trip;
    final (user, isNewUser) = switch (purpose) {
      RedirectPurpose.signIn => await _logins
          .signIn('/exchange', body, idempotencyKey: idempotencyKey)
          .then((login) => (login.user, login.isNewUser)),
      RedirectPurpose.link => (
        await _keepUser(
          'POST',
          route(provider, 'link'),
          body: body,
          sessionId: sessionId,
        ),
        false,
      ),
      RedirectPurpose.confirm => (
        await _confirm(provider, body, sessionId: sessionId),
        false,
      ),
    };
    return AuthArrival(purpose: purpose, user: user, isNewUser: isNewUser);
  }

  Future<AuthUser> _confirm(
    String provider,
    Json body, {
    String? sessionId,
  }) async {
    final call = Call.withoutAnswer(route(provider, 'confirm'), body);
    final (_, session) = await _refresher.send(call, sessionId: sessionId);
    return session.user;
  }

  Future<AuthUser> _keepUser(
    String method,
    String path, {
    Json? body,
    String? sessionId,
  }) async {
    final call = Call(method, path, readUser, body: body);
    final (user, asked) = await _refresher.send(call, sessionId: sessionId);
    await _store.update(
      (now) => now?.id == asked.id ? now?.withUser(user) : now,
    );
    return user;
  }

  static Uri _authUrl(Uri url, String authPath) {
    final isHttp = url.isScheme('https') || url.isScheme('http');
    if (!isHttp ||
        url.host.isEmpty ||
        url.userInfo.isNotEmpty ||
        url.hasQuery ||
        url.hasFragment) {
      throw ArgumentError('Must be like https://api.example.com.', 'url');
    }
    final segments = [...url.pathSegments, ...authPath.split('/')];
    return url.replace(
      path: segments
          .where((one) => one.isNotEmpty)
          .map(Uri.encodeComponent)
          .join('/'),
    );
  }
}
