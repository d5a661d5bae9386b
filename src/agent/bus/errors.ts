import { AgentError, type ErrorCode } from '../core/errors.ts';
import { BUS_DRIVER, type Incoming } from './connection.ts';

const codeByErrorName: Record<string, ErrorCode> = {
  'org.freedesktop.DBus.Error.AccessDenied': 'agent_not_authorized',
  'org.freedesktop.DBus.Error.InteractiveAuthorizationRequired': 'agent_not_authorized',
  'org.freedesktop.DBus.Error.InvalidArgs': 'invalid_request',
  'org.freedesktop.DBus.Error.LimitsExceeded': 'too_many_requests',
  'org.freedesktop.DBus.Error.NotSupported': 'unsupported',
  'org.freedesktop.DBus.Error.Timeout': 'timeout',
  'org.freedesktop.DBus.Error.UnknownInterface': 'unsupported',
  'org.freedesktop.DBus.Error.UnknownMethod': 'unsupported',
  'org.freedesktop.DBus.Error.UnknownObject': 'not_found',
  'org.freedesktop.DBus.Error.UnknownProperty': 'unsupported',
  'System.Error.ENOSPC': 'storage_full',
  'System.Error.EROFS': 'read_only_filesystem',
};

/** An error reply, with its D-Bus name for the few callers that need more than the code. */
export class BusError extends AgentError {
  constructor(
    code: ErrorCode,
    detail: string,
    readonly errorName: string,
  ) {
    super(code, detail);
  }
}

export function isBusError(error: unknown, nameEnding: string): error is BusError {
  return error instanceof BusError && error.errorName.endsWith(`.${nameEnding}`);
}

function codeFor(name: string, text: string, own: Record<string, ErrorCode>): ErrorCode {
  if (name.endsWith('.AccessDenied')) {
    // systemd 257 has no error name of its own for this.
    if (text.includes('block inhibitor')) return 'inhibited';
    // systemd's daemons also give this name to an EPERM or EACCES that they met themselves.
    if (/^Failed to (set|read|write) /.test(text)) return 'operation_failed';
  }
  return own[name] ?? codeByErrorName[name] ?? 'operation_failed';
}

export function errorFromReply(
  daemon: string,
  member: string,
  reply: Incoming,
  own: Record<string, ErrorCode> = {},
): BusError {
  const name = reply.errorName ?? '';
  const text = typeof reply.body[0] === 'string' && reply.body[0] !== '' ? reply.body[0] : name;
  const code = codeFor(name, text, own);
  if (code === 'agent_not_authorized') {
    const advice = "Check that polkit runs and that the agent's policy files are installed.";
    return new BusError(code, `${daemon} does not let the agent call ${member}. ${advice}`, name);
  }
  // When the bus answers in a daemon's place, the daemon is missing, masked, or died in mid-call.
  if (reply.sender === BUS_DRIVER && code !== 'too_many_requests') {
    const detail = `${daemon} is not running. Install or start it. (${text})`;
    return new BusError('service_unavailable', detail, name);
  }
  return new BusError(code, `${daemon} refused ${member}: ${text}`, name);
}

export function busLost(): AgentError {
  return new AgentError(
    'service_unavailable',
    'The system bus is not connected. The agent keeps trying; check dbus.service.',
  );
}
