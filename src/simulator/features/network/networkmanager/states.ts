/** NMDeviceState. */
export const State = {
  unmanaged: 10,
  unavailable: 20,
  disconnected: 30,
  prepare: 40,
  config: 50,
  needAuth: 60,
  ipConfig: 70,
  ipCheck: 80,
  secondaries: 90,
  activated: 100,
  deactivating: 110,
  failed: 120,
};

/** NMDeviceStateReason. */
export const Reason = {
  none: 0,
  nowManaged: 2,
  nowUnmanaged: 3,
  ipConfigUnavailable: 5,
  noSecrets: 7,
  supplicantDisconnect: 8,
  removed: 36,
  connectionRemoved: 38,
  userRequested: 39,
  carrier: 40,
  connectionAssumed: 41,
  supplicantAvailable: 42,
  ssidNotFound: 53,
  newActivation: 60,
};
