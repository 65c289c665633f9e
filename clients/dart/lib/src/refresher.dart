import 'answers.dart';
import 'api.dart';
import 'exception.dart';
import 'lock.dart';
import 'results.dart';
import 'session.dart';
import 'session_store.dart';

/// The reason for which [error] says that a session is over, if it does.
///
/// A status proves nothing: captive portals and gateways answer 401 too.
ChangeReason? refusalIn(AuthException error) => switch (error.code) {
  _ when error.isTemporary => null,
  'refresh_token_invalid' => ChangeReason.refreshTokenInvalid,
  'refresh_token_reused' => ChangeReason.refreshTokenReused,
  'user_suspended' => ChangeReason.userSuspended,
  _ => null,
};

/// Keeps the access token fresh.
///
/// It alone signs a person out who did not ask for it. No method gives the
/// session of somebody who signed in while it waited: the caller's request
/// must not be made in their name.
final class Refresher {
  /// Refreshes the store's session, while it holds [lock].
  Refresher(this._api, this._store, this.lock);

  /// The share of an access token's life after which it is replaced.
  static const _renewAfter = 0.9;

  /// Held while a refresh is on its way.
  final Lock lock;

  final Api _api;
  final SessionStore _store;
  final _renewals = Shared<Session?>();

  /// The session, with an access token that should work.
  Future<Session?> current() async {
    final session = await _store.read();
    if (session == null || session.isWithin(_renewAfter, _api.now())) {
      return session;
    }
    try {
      return await renew(session);
    } on AuthException catch (error) {
      if (!error.isTemporary || !session.isWithin(1, _api.now())) rethrow;
      return _ifStill(session, await _store.read());
    }
  }

  /// The same session with newer tokens, or null when it has ended.
  Future<Session?> renew(Session stale) => _renewals.run(
    stale.version,
    () async => _ifStill(
      stale,
      await _api.retrying(() => lock.run(() => _refresh(stale))),
    ),
  );

  /// Sends a [call] that needs the session, and again if the token is refused.
  ///
  /// With [sessionId], no other session may send it.
  Future<(T, Session)> send<T extends Object>(
    Call<T> call, {
    String? sessionId,
  }) async {
    Future<(T, Session)> sendAs(Session session) async => (
      await _api.send(call, accessToken: session.tokens.accessToken),
      session,
    );

    final session = await current() ?? (throw signedOut);
    if (sessionId != null && sessionId != session.id) throw signedOut;
    try {
      return await sendAs(session);
    } on AuthException catch (error) {
      if (error.code != 'unauthenticated') rethrow;
      return sendAs(await renew(session) ?? (throw signedOut));
    }
  }

  Future<Session?> _refresh(Session stale) async {
    // Before every try: a token that another isolate has replaced meanwhile
    // would look stolen to the server.
    final stored = await _store.read();
    if (stored?.version != stale.version) return stored;
    final askedAt = _api.now();
    final body = {'refreshToken': stale.tokens.refreshToken};
    try {
      final tokens = await _api.send(
        Call('POST', '/refresh', readTokens, body: body),
      );
      // After a logout or another login, the answer is dropped.
      return await _store.update(
        (now) =>
            now?.version == stale.version
                ? now?.withTokens(tokens, askedAt)
                : now,
      );
    } on AuthException catch (error) {
      final refusal = refusalIn(error);
      if (refusal == null) rethrow;
      return _store.end(stale, refusal);
    }
  }

  static Session? _ifStill(Session before, Session? now) =>
      now?.id == before.id ? now : null;
}
