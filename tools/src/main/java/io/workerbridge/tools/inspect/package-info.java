/** Looking into a journal: {@code dump}, {@code stat}, {@code verify} and {@code repair}. */
@NullMarked
package io.workerbridge.tools.inspect;

import org.jspecify.annotations.NullMarked;
