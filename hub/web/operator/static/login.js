import { api } from "../shared/api.js";
import { onSubmit } from "../shared/controls.js";

onSubmit(document.getElementById("login"), async ({ key }) => {
  await api.post("/operator/login", { key });
  location.reload();
});
