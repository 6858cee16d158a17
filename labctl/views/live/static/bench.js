// Talking to labctl. Addresses are relative, so each carries the token in the page's own.

const ARRAYS = { uint8: Uint8Array, uint16: Uint16Array, float32: Float32Array, float64: Float64Array };

export async function readState() {
  return (await fetch("state")).json();
}

/** An array with its description, or null if there is none yet. */
export async function readArray(address) {
  const response = await fetch(address);
  if (response.status !== 200) return null;
  const body = await response.arrayBuffer();
  const start = 4 + new DataView(body).getUint32(0, true);
  const about = JSON.parse(new TextDecoder().decode(body.slice(4, start)));
  return { ...about, values: new ARRAYS[about.type](body.slice(start)) };
}

/** Resolves to the reason if the command failed, and otherwise to null. */
export async function command(name, value = null) {
  try {
    const response = await fetch(`command/${name}`, { method: "POST", body: JSON.stringify(value) });
    return response.ok ? null : await response.text();
  } catch {
    return "labctl did not answer, so nothing was done. Check the bench by hand.";
  }
}
