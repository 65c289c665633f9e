export 'io.dart' if (dart.library.js_interop) 'web.dart';
