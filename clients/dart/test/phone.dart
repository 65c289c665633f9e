// Runs apps in isolates of their own, by lines of JSON on stdin and stdout.
// Their storage, clock and long timers are the test's.
import 'dart:async';
import 'dart:convert';
import 'dart:io';
import 'dart:isolate';

import 'package:nestjs_apple_auth/nestjs_apple_auth.dart';

import 'commands.dart';

Future<void> main() async {
  final apps = <Object?, (Isolate, SendPort)>{};
  await for (final line in stdin
      .transform(utf8.decoder)
      .transform(const LineSplitter())) {
    final message = jsonDecode(line) as Json;
    final (isolate, inbox) = apps[message['app']] ??= await _spawn(message);
    message['kill'] == true
        ? isolate.kill(priority: Isolate.immediate)
        : inbox.send(message);
  }
  exit(0);
}

Future<(Isolate, SendPort)> _spawn(Json first) async {
  final (outbox, inbox) = (ReceivePort(), Completer<SendPort>());
  outbox.listen(
    (message) => switch (message) {
      SendPort() => inbox.complete(message),
      Json() => stdout.add(
        utf8.encode('${jsonEncode({...message, 'app': first['app']})}\n'),
      ),
      _ => outbox.sendPort.send({'uncaught': '$message'}),
    },
  );
  final isolate = await Isolate.spawn(
    _Host.start,
    (outbox.sendPort, first['speed']! as int),
    onError: outbox.sendPort,
    errorsAreFatal: false,
  );
  return (isolate, await inbox.future);
}

/// What one app sees of the phone.
final class _Host implements AuthStorage {
  _Host(this._outbox, this._speed);

  static void start((SendPort, int) setting) {
    final host = _Host(setting.$1, setting.$2);
    runZoned(host._listen, zoneSpecification: host._timers);
  }

  final SendPort _outbox;

  /// How much faster than in life the lock's timers run.
  final int _speed;
  final _asked = <Completer<Object?>>[];
  final _timeouts = <Timer, void Function()>{};
  var _now = 0;

  late final _app = App(
    storage: this,
    clock: () => DateTime.fromMillisecondsSinceEpoch(_now),
    sha256:
        (bytes) async =>
            (await _ask('sha256', [bytes]) as List<Object?>).cast(),
    onChange: (change) => _outbox.send({'change': change}),
  );

  ZoneSpecification get _timers => ZoneSpecification(
    createPeriodicTimer:
        (_, parent, zone, period, work) =>
            parent.createPeriodicTimer(zone, period ~/ _speed, work),
    createTimer: (_, parent, zone, delay, work) {
      if (delay.inMilliseconds < 500) {
        return parent.createTimer(zone, delay ~/ _speed, work);
      }
      // The lock's patience with a write.
      if (delay == const Duration(seconds: 2)) {
        return parent.createTimer(zone, delay, work);
      }
      final timer = parent.createTimer(zone, const Duration(days: 1), work);
      if (delay == const Duration(seconds: 15)) {
        _timeouts[timer] = work;
      } else {
        unawaited(
          _ask('wait', [
            delay.inMilliseconds + 1,
          ]).then((_) => _fire(timer, work)),
        );
      }
      return timer;
    },
  );

  void _listen() {
    final inbox = ReceivePort();
    _outbox.send(inbox.sendPort);
    inbox.cast<Json>().listen((message) async {
      _now = message['now']! as int;
      switch (message) {
        case {
          'call': final id,
          'name': final String name,
          'arguments': final List<Object?> arguments,
        }:
          _outbox.send({'call': id, ...await _app.run(name, arguments)});
        case {'ask': final int id, 'error': final String text}:
          _asked[id].completeError(Exception(text));
        case {'ask': final int id}:
          _asked[id].complete(message['value']);
        case {'timeOut': true}:
          final due = {..._timeouts};
          _timeouts.clear();
          due.forEach(_fire);
      }
    });
  }

  void _fire(Timer timer, void Function() work) {
    if (!timer.isActive) return;
    timer.cancel();
    work();
  }

  Future<Object?> _ask(String name, List<Object?> arguments) {
    _outbox.send({'ask': _asked.length, 'name': name, 'arguments': arguments});
    _asked.add(Completer());
    return _asked.last.future;
  }

  @override
  Future<String?> read(String key) async =>
      await _ask('read', [key]) as String?;

  @override
  Future<void> write(String key, String value) => _ask('write', [key, value]);

  @override
  Future<void> delete(String key) => _ask('delete', [key]);
}
