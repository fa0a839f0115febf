/** The running journal: appending, tailing and fsync. Internal. */
@NullMarked
package io.workerbridge.journal.writer;

import org.jspecify.annotations.NullMarked;
