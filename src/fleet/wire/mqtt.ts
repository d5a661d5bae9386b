// The build makes this file a bundle of its own. The library's index would bring WebSockets and SOCKS.
export { default as MqttClient } from 'mqtt/lib/client';
