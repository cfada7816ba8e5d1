/**
 * Drivers whose small chunks may share one `ArrayBuffer`, because they go to a filter of ours and
 * not to a user who might transfer it. A buffer for each chunk costs a microsecond a read.
 */
export const sharesBuffers: WeakSet<object> = new WeakSet();
