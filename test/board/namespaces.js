// Commands at the far ends of the board's links. Both give what `board.attempt` gives.

export const onAccessPoint = (board, command) => board.attempt(`ip netns exec ap ${command}`);

/** Its interface is up only meanwhile, since dummy_hcd then polls 8,000 times a second. */
export const onLaptop = (board, command) =>
  board.attempt(`trap 'ip -n laptop link set usb down' EXIT
    ip -n laptop link set usb up && ip netns exec laptop ${command}`);
