/** Opens the file of a response, at the moment when the server is about to write that response. */
import { codeOf } from "../../internal/errors.ts";
import type { HttpResponse } from "../../filter/http/message.ts";
import { DescribedFile, MOST_RETRIES } from "./described_file.ts";
import { FileContent } from "./file_content.ts";
import { type FileAnswer, withBody } from "./file_stream.ts";

/** An open file to send after a head. The server closes it. */
export interface OpenFile {
  readonly fd: number;
  readonly offset: number;
  readonly size: number;
  close(): void;
}

/** A whole response, or else a head with its Content-Length and the file that is its body. */
export interface FileBody {
  readonly response: HttpResponse;
  readonly file?: OpenFile;
}

/**
 * Prepares `head` with the body that `file` stands for. Throws if the file cannot be opened.
 *
 * @param mayBeStale The response was made in an earlier tick, so the file may have changed since.
 */
export function openFileBody(head: HttpResponse, file: FileAnswer, mayBeStale: boolean): FileBody {
  if (!(file instanceof DescribedFile)) return bodyOf(head, new FileContent(file));
  let response: HttpResponse = mayBeStale ? file.again(head) : file;
  for (let retries = 0; response instanceof DescribedFile; retries++) {
    if (response !== file) head = response;
    const { bytes } = response;
    if (bytes) return { response: withBody(head, bytes) };
    try {
      return bodyOf(head, response.open(retries < MOST_RETRIES));
    } catch (error) {
      if (codeOf(error) !== "ESTALE") throw error;
      response = response.again(head);
    }
  }
  return { response };
}

function bodyOf(head: HttpResponse, content: FileContent): FileBody {
  if (!content.isSmall) return { response: withBody(head, undefined, content.size), file: content };
  try {
    return { response: withBody(head, content.read()) };
  } finally {
    content.close();
  }
}
