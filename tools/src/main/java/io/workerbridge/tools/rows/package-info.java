/** Results as people and programs read them: text, JSON and CSV. */
@NullMarked
package io.workerbridge.tools.rows;

import org.jspecify.annotations.NullMarked;
