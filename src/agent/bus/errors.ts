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
  'org.freedesktop.hostname1.FileIsProtected': 'read_only_filesystem',
  'org.freedesktop.hostname1.ReadOnlyFilesystem': 'read_only_filesystem',
  'org.freedesktop.login1.BlockedByInhibitorLock': 'inhibited',
  'org.freedesktop.login1.OperationInProgress': 'shutdown_in_progress',
  'org.freedesktop.network1.AlreadyReloading': 'busy',
  'org.freedesktop.systemd1.BadUnitSetting': 'job_failed',
  'org.freedesktop.systemd1.JobTypeNotApplicable': 'job_failed',
  'org.freedesktop.systemd1.LoadFailed': 'job_failed',
  'org.freedesktop.systemd1.NoSuchUnit': 'not_found',
  'org.freedesktop.systemd1.OnlyByDependency': 'job_failed',
  'org.freedesktop.systemd1.ShuttingDown': 'shutdown_in_progress',
  'org.freedesktop.systemd1.TransactionIsDestructive': 'job_failed',
  'org.freedesktop.systemd1.UnitMasked': 'unit_masked',
  'org.freedesktop.timedate1.AutomaticTimeSyncEnabled': 'ntp_active',
  'org.freedesktop.timedate1.NoNTPSupport': 'unsupported',
  'org.freedesktop.NetworkManager.PermissionDenied': 'agent_not_authorized',
  'net.connman.Error.InProgress': 'busy',
  'net.connman.Error.NotSupported': 'unsupported',
  'org.bluez.Error.AuthenticationCanceled': 'pairing_failed',
  'org.bluez.Error.AuthenticationFailed': 'pairing_failed',
  'org.bluez.Error.AuthenticationRejected': 'pairing_failed',
  'org.bluez.Error.AuthenticationTimeout': 'pairing_failed',
  'org.bluez.Error.ConnectionAttemptFailed': 'connection_failed',
  'org.bluez.Error.Blocked': 'rfkill_blocked',
  'org.bluez.Error.Busy': 'busy',
  'org.bluez.Error.DoesNotExist': 'not_found',
  'org.bluez.Error.InProgress': 'busy',
  'org.bluez.Error.InvalidArguments': 'invalid_request',
  'org.bluez.Error.NotReady': 'not_powered',
  'org.bluez.Error.NotSupported': 'unsupported',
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

function codeFor(name: string, text: string): ErrorCode {
  if (name.endsWith('.AccessDenied')) {
    // systemd 257 has no error name of its own for this.
    if (text.includes('block inhibitor')) return 'inhibited';
    // systemd's daemons also give this name to an EPERM or EACCES that they met themselves.
    if (/^Failed to (set|read|write) /.test(text)) return 'operation_failed';
  }
  return codeByErrorName[name] ?? 'operation_failed';
}

export function errorFromReply(daemon: string, member: string, reply: Incoming): BusError {
  const name = reply.errorName ?? '';
  const text = typeof reply.body[0] === 'string' && reply.body[0] !== '' ? reply.body[0] : name;
  const code = codeFor(name, text);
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
