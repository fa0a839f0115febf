/** {@code workerbridge send}. */
@NullMarked
package io.workerbridge.tools.send;

import org.jspecify.annotations.NullMarked;
