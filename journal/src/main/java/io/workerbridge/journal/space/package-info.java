/** The background thread that makes segments, prepares disk space and applies retention. Internal. */
@NullMarked
package io.workerbridge.journal.space;

import org.jspecify.annotations.NullMarked;
