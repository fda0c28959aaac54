const LONGEST_SHOWN = 60;

/** A value as an error message shows it: quoted, escaped and cut short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > LONGEST_SHOWN ? `${text.slice(0, LONGEST_SHOWN)}...` : text);
}
