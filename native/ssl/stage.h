// The life of a connection. docs/architecture.md draws it.
#pragma once

#include <cstdint>

namespace openssl_verify {

enum class Stage : uint8_t {
  // libssl has not begun. Node may still replace the SSL, to try another address.
  kNew,
  // Our callbacks are in place, but not the settings, which a server chooses by the hello.
  kAwaitingHello,
  kHandshaking,
  kEstablished,
  kRenegotiating,
  // A server waits for the answer to a post-handshake request.
  kAuthenticating,
  // Aborted in the first handshake, with an alert still to send.
  kFailing,
  // Aborted later. No more data passes.
  kFailed,
};

enum class Event : uint8_t { kStart, kHello, kFinish, kRenegotiate, kRequestCertificate, kAbort };

// An event that has no place in a stage counts as an abort.
constexpr Stage Next(Stage stage, Event event) noexcept {
  switch (stage) {
    case Stage::kNew:
      return event == Event::kStart ? Stage::kAwaitingHello : Stage::kFailing;
    case Stage::kAwaitingHello:
      return event == Event::kHello ? Stage::kHandshaking : Stage::kFailing;
    case Stage::kHandshaking:
      return event == Event::kFinish ? Stage::kEstablished : Stage::kFailing;
    case Stage::kEstablished:
      if (event == Event::kRequestCertificate) return Stage::kAuthenticating;
      [[fallthrough]];
    case Stage::kRenegotiating:
      // A server's request and the client's hello each report a start.
      if (event == Event::kRenegotiate) return Stage::kRenegotiating;
      [[fallthrough]];
    case Stage::kAuthenticating:
      return event == Event::kFinish ? Stage::kEstablished : Stage::kFailed;
    case Stage::kFailing:
      return event == Event::kFinish ? Stage::kFailed : Stage::kFailing;
    case Stage::kFailed:
      break;
  }
  return Stage::kFailed;
}

// Whether the first handshake is behind.
constexpr bool HasFinished(Stage stage) noexcept {
  return stage >= Stage::kEstablished && stage != Stage::kFailing;
}

// How far our checks have come in the present handshake.
enum class Progress : uint8_t { kUnchecked, kChainChecked, kStatusChecked };

// Why libssl may not go on: a client waits for a promise, a server for its application's consent.
enum class Wait : uint8_t { kNone, kSuspended, kInputHeld };

}  // namespace openssl_verify
