import 'dart:convert';

import 'answers.dart';
import 'api.dart';
import 'exception.dart';
import 'json.dart';
import 'lock.dart';
import 'random.dart';
import 'refresher.dart';
import 'results.dart';
import 'session.dart';
import 'session_store.dart';

/// Opens and closes the session.
final class Logins {
  /// Logins into the store, which take turns at this lock.
  Logins(this._api, this._store, this._refresher, this._lock);

  final Api _api;
  final SessionStore _store;
  final Refresher _refresher;

  /// A guest is made once, and before any login that should bring them along.
  final Lock _lock;

  /// The last login that has not succeeded. A repeat must send the same key.
  ({String request, String key})? _unfinished;
  var _logouts = 0;

  /// Posts [body] to the login route at [path], as the guest if there is one.
  Future<AuthLogin> signIn(String path, Json body, {String? idempotencyKey}) {
    final logouts = _logouts;
    Future<AuthLogin> open(Session? guest) =>
        _open(path, body, logouts, guest: guest, key: idempotencyKey);
    // The login ends the guest's session. A refresh beside it would be refused,
    // and listeners would hear of a logout.
    Future<AuthLogin> bring(Session? guest) =>
        _refresher.lock.run(() => open(guest));

    return _lock.run(() async {
      final session = await _store.read();
      if (session == null || !session.user.isGuest) return open(null);
      try {
        return await bring(session);
      } on AuthException catch (error) {
        if (error.code != 'unauthenticated') rethrow;
        // The credential is unspent. A guest whose session has ended signs in
        // as anyone would.
        return bring(await _refresher.renew(session));
      }
    });
  }

  /// Makes a guest, unless somebody is signed in.
  Future<AuthLogin> signInAsGuest(Json body) {
    final logouts = _logouts;
    return _lock.run(() async {
      // A guest who is replaced can never sign in again.
      final session = await _store.read();
      if (session == null) return _open('/guest', body, logouts, yields: true);
      return AuthLogin(user: session.user, isNewUser: false);
    });
  }

  /// Stores the login in an [answer] of the app's own route.
  Future<AuthLogin> adopt(Object? answer) async {
    final layers = layersOf(answer is Json ? answer : {});
    final (login, tokens) =
        layers.map(readLogin).nonNulls.firstOrNull ??
        (throw const AuthException(
          'unexpected_answer',
          'adopt takes the decoded JSON of what startSession or login '
              'returned, with accessToken, refreshToken, expiresIn and user.',
        ));
    await _store.update((_) => Session.start(login.user, tokens, _api.now()));
    return login;
  }

  /// Forgets the session, and gives whether it is over on the server too.
  Future<bool> signOut() async {
    _logouts++;
    Tokens? tokens;
    await _store.update((session) {
      tokens = session?.tokens;
      return null;
    });
    return tokens == null || await _endOnServer(tokens!);
  }

  /// A login that [yields] replaces no session that was stored meanwhile.
  Future<AuthLogin> _open(
    String path,
    Json body,
    int logouts, {
    Session? guest,
    String? key,
    bool yields = false,
  }) async {
    final call = Call('POST', path, readLogin, body: body);
    final idempotencyKey = key ?? _keyFor('$path ${jsonEncode(body)}');
    final askedAt = _api.now();
    final (login, tokens) = await _api.retrying(
      () => _api.send(
        call,
        accessToken: guest?.tokens.accessToken,
        idempotencyKey: idempotencyKey,
      ),
    );
    final session = Session.start(login.user, tokens, askedAt);
    final stored = await _store.update(
      (now) => logouts != _logouts || (yields && now != null) ? now : session,
    );
    _unfinished = null;
    if (identical(stored, session)) return login;
    await _endOnServer(tokens);
    if (stored == null || !yields) throw signedOut;
    return AuthLogin(user: stored.user, isNewUser: false);
  }

  String _keyFor(String request) {
    if (_unfinished?.request != request) _unfinished = null;
    return (_unfinished ??= (request: request, key: randomHex())).key;
  }

  Future<bool> _endOnServer(Tokens tokens) async {
    final call = Call.withoutAnswer('/logout', {
      'refreshToken': tokens.refreshToken,
    });
    try {
      return await _api.retrying(() => _api.send(call));
    } on AuthException catch (error) {
      return refusalIn(error) != null;
    }
  }
}
